import { type Check, flag, must, objectOf } from "../option-checks.ts";

export interface OperationOptions {
  /** Whether Prometheus metrics are served at `/metrics`. By default they are, by `listen`, to this machine only. */
  readonly metrics?: boolean;
  /** Makes `listen` serve HTTPS. Both are PEM, and `cert` has the whole chain. */
  readonly tls?: { readonly cert: string | Buffer; readonly key: string | Buffer };
}

const pem = must("PEM text or its bytes, not a file's path", (value) => String(value).includes("-----BEGIN"));

export const operationOptionChecks = {
  metrics: flag,
  tls: objectOf({ cert: pem, key: pem }, ["cert", "key"]),
} satisfies Record<keyof OperationOptions, Check>;
