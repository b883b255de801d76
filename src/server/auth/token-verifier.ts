import { createRemoteJWKSet, errors, type JWTPayload, type JWTVerifyGetKey, jwtVerify } from "jose";
import { LRUCache } from "lru-cache";
import type { User } from "../../model/caller.ts";
import { CallError } from "../../model/errors.ts";
import type { Log } from "../../model/runtime/log.ts";
import type { AuthOptions } from "../server-options.ts";
import { userFromClaims } from "./user-from-claims.ts";

interface VerifiedToken {
  readonly caller: { readonly user: User };
  /** In milliseconds since 1970. */
  readonly expiresAt?: number;
}

/** A verified token is checked again after a minute, so that it stops working soon after its key is withdrawn. */
const cacheOptions = { max: 10_000, maxSize: 16 * 1024 * 1024, ttl: 60_000 };

/** RFC 7518 asks for an HS256 key as long as the hash. */
const minSecretBytes = 32;

export function createTokenVerifier(auth: AuthOptions, log: Log): (token: string) => Promise<VerifiedToken> {
  const verified = new LRUCache<string, VerifiedToken>({
    ...cacheOptions,
    sizeCalculation: (_, token) => token.length,
  });
  const keyFor = createKeyFinder(auth, log);
  const listed = (names?: string | readonly string[]) => (names === undefined ? undefined : [names].flat());
  const expected = { issuer: listed(auth.issuer), audience: listed(auth.audience) };

  const claimsOf = async (token: string): Promise<JWTPayload> => {
    try {
      return (await jwtVerify(token, keyFor, expected)).payload;
    } catch (error) {
      if (error instanceof CallError) throw error;
      const detail = error instanceof errors.JOSEError ? `: ${error.message}` : "";
      const reason = error instanceof errors.JWTExpired ? "tokenExpired" : "invalidToken";
      const message = reason === "tokenExpired" ? "has expired" : `is not valid${detail}`;
      throw new CallError("unauthenticated", `The bearer token ${message}.`, { cause: error, reason });
    }
  };

  return async (token) => {
    const known = verified.get(token);
    if (known && Date.now() < (known.expiresAt ?? Infinity)) return known;
    const claims = await claimsOf(token);
    const identity: VerifiedToken = {
      caller: { user: userFromClaims(claims, auth.claims) },
      expiresAt: claims.exp === undefined ? undefined : claims.exp * 1000,
    };
    verified.set(token, identity);
    return identity;
  };
}

/** The secret serves HS256 alone, and published keys never do, so a token cannot choose a key that others know. */
function createKeyFinder({ secret, jwksUrl }: AuthOptions, log: Log): JWTVerifyGetKey {
  const secretKey = secret === undefined ? undefined : new TextEncoder().encode(secret);
  if (secretKey && secretKey.length < minSecretBytes) {
    log.warn({}, `The token secret is short enough to be guessed. Use at least ${minSecretBytes} random bytes.`);
  }
  const publishedKey = jwksUrl === undefined ? undefined : createPublishedKeyFinder(jwksUrl, log);
  return (header, token) => {
    if (secretKey && header.alg === "HS256") return secretKey;
    if (publishedKey && !header.alg.startsWith("HS")) return publishedKey(header, token);
    throw new errors.JOSEAlgNotAllowed("its algorithm is not one that this server accepts");
  };
}

function createPublishedKeyFinder(url: string, log: Log): JWTVerifyGetKey {
  const keySet = createRemoteJWKSet(new URL(url));
  const faultsOfToken = [errors.JWKSNoMatchingKey, errors.JWKSMultipleMatchingKeys, errors.JOSENotSupported];
  return async (header, token) => {
    try {
      return await keySet(header, token);
    } catch (error) {
      if (faultsOfToken.some((fault) => error instanceof fault)) throw error;
      log.warn({ err: error }, "The keys at auth.jwksUrl could not be read");
      throw new CallError("unavailable", "The keys that verify tokens could not be read. Try again.", {
        cause: error,
        reason: "serviceUnreachable",
      });
    }
  };
}
