import { readFileSync } from "node:fs";
import { SetupError } from "../model/errors.ts";
import type { Config } from "./config.ts";

export interface Flags {
  readonly database?: string;
  readonly port?: number;
  readonly host?: string;
  readonly live?: boolean;
  readonly nats?: string;
  readonly smartclient?: boolean;
  readonly console?: boolean;
  readonly watch?: boolean;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
  readonly metrics?: boolean;
  readonly openAccess?: boolean;
  readonly derive?: boolean;
  readonly allowOrigin?: readonly string[];
  readonly allowHost?: readonly string[];
}

/** Flags win over the environment, which wins over the project's file. */
export function resolveSettings(flags: Flags, env: NodeJS.ProcessEnv, config: Config): Config {
  // To Node an empty host means every address.
  if (flags.host?.trim() === "") throw new SetupError("--host is empty. Give an address, such as 127.0.0.1.");
  return {
    ...config,
    database: resolveDatabase(flags, env, config),
    port: flags.port ?? config.port,
    host: flags.host ?? config.host,
    live: flags.live ?? config.live,
    nats: flags.nats ?? config.nats,
    smartclient: flags.smartclient ? config.smartclient || true : (flags.smartclient ?? config.smartclient),
    console: flags.console ?? config.console,
    tls: readTls(flags) ?? config.tls,
    metrics: flags.metrics ?? config.metrics,
    openAccess: flags.openAccess ?? config.openAccess,
    derive: flags.derive ?? config.derive,
    allowedOrigins: flags.allowOrigin ?? config.allowedOrigins,
    allowedHosts: flags.allowHost ?? config.allowedHosts,
    auth: resolveAuth(env, config),
  };
}

export function resolveDatabase(flags: Flags, env: NodeJS.ProcessEnv, config: Config): string | undefined {
  return flags.database ?? (env.DATABASE_URL || config.database);
}

function readTls({ tlsCert, tlsKey }: Flags): Config["tls"] {
  if (tlsCert === undefined && tlsKey === undefined) return undefined;
  if (tlsCert === undefined || tlsKey === undefined) throw new SetupError("--tls-cert and --tls-key go together.");
  try {
    return { cert: readFileSync(tlsCert), key: readFileSync(tlsKey) };
  } catch (cause) {
    throw new SetupError(`Cannot read the TLS files: ${(cause as Error).message}`, { cause });
  }
}

/** The settings for tokens, or undefined where neither the environment nor the file has a key. */
export function tokenSettings(env: NodeJS.ProcessEnv, { auth }: Config): Config["auth"] {
  const fromEnv = { secret: env.DSRPC_JWT_SECRET || undefined, jwksUrl: env.DSRPC_JWKS_URL || undefined };
  // Keys from the environment replace both of the file's, so that a secret for development cannot stay in force.
  const { secret, jwksUrl } = fromEnv.secret || fromEnv.jwksUrl ? fromEnv : (auth ?? {});
  if (!secret && !jwksUrl) return undefined;
  const issuer = env.DSRPC_JWT_ISSUER || auth?.issuer;
  return { ...auth, secret, jwksUrl, issuer, audience: env.DSRPC_JWT_AUDIENCE || auth?.audience };
}

function resolveAuth(env: NodeJS.ProcessEnv, config: Config): Config["auth"] {
  const auth = tokenSettings(env, config);
  if (auth) return auth;

  // Somebody meant to turn tokens on, so the server must not start without them.
  const empty = ["DSRPC_JWT_SECRET", "DSRPC_JWKS_URL"].find((name) => env[name] === "");
  if (empty) throw new SetupError(`${empty} is empty. Give it a value, or unset it to serve without tokens.`);
  const idle = ["DSRPC_JWT_ISSUER", "DSRPC_JWT_AUDIENCE"].find((name) => env[name]);
  if (idle) throw new SetupError(`${idle} is set, but tokens are off. Set DSRPC_JWT_SECRET or DSRPC_JWKS_URL too.`);
  return config.auth;
}
