import { type Check, count, flag, must, objectOf } from "../option-checks.ts";

export interface OperationOptions {
  /** Whether Prometheus metrics are served at `/metrics`. By default they are, by `listen`, to this machine only. */
  readonly metrics?: boolean;
  /** Makes `listen` serve HTTPS. Both are PEM, and `cert` has the whole chain. */
  readonly tls?: { readonly cert: string | Buffer; readonly key: string | Buffer };
  /**
   * The header in which your own proxies give the caller's address, such as `X-Forwarded-For`, and how many of them
   * add to it, 1 by default. Without it, a caller's address is that of the connection.
   */
  readonly trustedProxy?: { readonly header: string; readonly hops?: number };
}

const pem = must("PEM text or its bytes, not a file's path", (value) => String(value).includes("-----BEGIN"));

const headerName = must(
  "the name of a header, such as X-Forwarded-For",
  (value) => typeof value === "string" && /^[\w-]+$/.test(value),
);

export const operationOptionChecks = {
  metrics: flag,
  tls: objectOf({ cert: pem, key: pem }, ["cert", "key"]),
  trustedProxy: objectOf({ header: headerName, hops: count }, ["header"]),
} satisfies Record<keyof OperationOptions, Check>;
