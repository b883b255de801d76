import { errors, type JWTPayload, type JWTVerifyGetKey, jwtVerify } from "jose";
import { LRUCache } from "lru-cache";
import { CallError } from "../../model/errors.ts";
import type { Log } from "../../model/runtime/log.ts";
import type { DSRecord } from "../../model/values/value.ts";
import type { AuthOptions } from "./auth-options.ts";
import { PublishedKeys } from "./published-keys.ts";

export interface VerifiedToken {
  readonly text: string;
  readonly claims: DSRecord;
  /** In milliseconds since 1970. */
  readonly expiresAt?: number;
}

/** A verified token is checked again after a minute, so that it stops working soon after its key is withdrawn. */
const cacheOptions = { max: 10_000, maxSize: 16 * 1024 * 1024, ttl: 60_000 };

/** RFC 7518 asks for an HS256 key as long as the hash. */
const minSecretBytes = 32;

/** A token is used the moment that it is issued, so an issuer whose clock is ahead would have each new one refused. */
const defaultEarlyMs = 10_000;

/** `read` makes of a token what is remembered of it, and may refuse it. */
export function createTokenVerifier<T extends Pick<VerifiedToken, "expiresAt">>(
  auth: AuthOptions,
  log: Log,
  read: (token: VerifiedToken) => T,
): (text: string) => Promise<T> {
  const verified = new LRUCache<string, T>({ ...cacheOptions, sizeCalculation: (_, text) => text.length });
  const keyFor = createKeyFinder(auth, log);
  const expected = {
    issuer: auth.issuer === undefined ? undefined : [auth.issuer].flat(),
    clockTolerance: Math.ceil((auth.clockToleranceMs ?? defaultEarlyMs) / 1000),
  };

  const claimsOf = async (text: string): Promise<JWTPayload> => {
    try {
      return (await jwtVerify(text, keyFor, expected)).payload;
    } catch (error) {
      if (error instanceof CallError) throw error;
      if (error instanceof errors.JWTExpired) throw expired();
      throw invalid(error instanceof errors.JOSEError ? error.message : undefined, error);
    }
  };

  return async (text) => {
    const known = verified.get(text);
    if (known && Date.now() < (known.expiresAt ?? Infinity)) return known;
    const claims = await claimsOf(text);
    checkAudience(claims, auth);
    const expiresAt = claims.exp === undefined ? undefined : claims.exp * 1000 + (auth.clockToleranceMs ?? 0);
    if (Date.now() >= (expiresAt ?? Infinity)) throw expired();
    const result = read({ text, claims: claims as DSRecord, expiresAt });
    verified.set(text, result);
    return result;
  };
}

/** Amazon Cognito's access tokens have no `aud`, and name their app in `client_id`. */
function checkAudience({ aud, client_id }: JWTPayload, { audience }: AuthOptions): void {
  if (audience === undefined || audience === false) return;
  const named: readonly unknown[] = aud === undefined ? [client_id] : [aud].flat();
  if ([audience].flat().some((one) => named.includes(one))) return;
  if (aud !== undefined) throw invalid('unexpected "aud" claim value');
  throw invalid(client_id === undefined ? 'missing required "aud" claim' : 'unexpected "client_id" claim value');
}

function expired(): CallError {
  return new CallError("unauthenticated", "The bearer token has expired.", { reason: "tokenExpired" });
}

function invalid(detail: string | undefined, cause?: unknown): CallError {
  const message = `The bearer token is not valid${detail ? `: ${detail}` : ""}.`;
  return new CallError("unauthenticated", message, { cause, reason: "invalidToken" });
}

/** The secret serves HS256 alone, and published keys never do, so a token cannot choose a key that others know. */
function createKeyFinder({ secret, jwksUrl }: AuthOptions, log: Log): JWTVerifyGetKey {
  const secretKey = secret === undefined ? undefined : new TextEncoder().encode(secret);
  if (secretKey && secretKey.length < minSecretBytes) {
    log.warn({}, `The token secret is short enough to be guessed. Use at least ${minSecretBytes} random bytes.`);
  }
  const published = jwksUrl === undefined ? undefined : new PublishedKeys(jwksUrl, log);
  return (header, token) => {
    if (secretKey && header.alg === "HS256") return secretKey;
    if (published && !header.alg.startsWith("HS")) return published.find(header, token);
    throw new errors.JOSEAlgNotAllowed("its algorithm is not one that this server accepts");
  };
}
