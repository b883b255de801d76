import type { Engine } from "../../engine/engine.ts";
import { guestIdOf } from "../../live/channel/guest.ts";
import { guestHeader } from "../../model/live/channel.ts";
import type { Log } from "../../model/runtime/log.ts";
import type { ServerOptions } from "../server-options.ts";
import type { AuthOptions } from "./auth-options.ts";
import { anonymous, type Identity } from "./identity.ts";
import { RememberedUsers } from "./remembered-users.ts";
import { headerOf, type RequestHeaders, toHeaders } from "./request-headers.ts";
import { createTokenVerifier, type VerifiedToken } from "./token-verifier.ts";
import { checkedUser, userFromApp } from "./user-from-app.ts";
import { userFromClaims } from "./user-from-claims.ts";

export type Authenticator = (headers: RequestHeaders) => Promise<Identity>;

export function hasAuthentication(options: ServerOptions): boolean {
  return options.auth !== undefined || options.authenticate !== undefined;
}

/** Asks the app's own function first, and then looks for a bearer token. A caller with neither is anonymous, or a guest. */
export function createAuthenticator({ auth, authenticate }: ServerOptions, engine: Engine, log: Log): Authenticator {
  const fromToken = auth && createTokenReader(auth, engine, log);
  const fromHeaders: Authenticator = async (headers) => {
    const authorization = fromToken && headerOf(headers, "authorization");
    if (fromToken && authorization && /^bearer( |$)/i.test(authorization))
      return fromToken(authorization.slice("bearer".length).trim(), headers);
    const guestToken = headerOf(headers, guestHeader);
    return guestToken ? { caller: { guestId: guestIdOf(guestToken) } } : anonymous;
  };
  if (!authenticate) return fromHeaders;

  /** `earlier` is what the headers said, if the function had no user the last time. */
  const identify = async (headers: RequestHeaders, earlier?: Identity): Promise<Identity> => {
    const askedAt = performance.now();
    const user = await authenticate({ headers: toHeaders(headers) });
    if (user) {
      const caller = { user: checkedUser(user, "authenticate") };
      return { caller, check: { askedAt, repeat: () => identify(headers) } };
    }
    const identity = (await earlier?.check?.repeat()) ?? earlier ?? (await fromHeaders(headers));
    const check = { askedAt: identity.check?.askedAt ?? askedAt, repeat: () => identify(headers, identity) };
    return { ...identity, check };
  };
  return (headers) => identify(headers);
}

function createTokenReader(
  auth: AuthOptions,
  engine: Engine,
  log: Log,
): (text: string, headers: RequestHeaders) => Promise<Identity> {
  if (!auth.user) {
    return createTokenVerifier(auth, log, ({ claims, expiresAt }) => ({
      caller: { user: userFromClaims(claims, auth.claims) },
      expiresAt,
    }));
  }
  const verify = createTokenVerifier(auth, log, (token) => token);
  const find = userFromApp(auth.user, engine);
  const users = new RememberedUsers();
  const identify = async (token: VerifiedToken, headers: RequestHeaders): Promise<Identity> => {
    const { user, askedAt } = await users.get(token.text, headers, (recorded) => find(token.claims, recorded));
    return { caller: { user }, expiresAt: token.expiresAt, check: { askedAt, repeat: () => identify(token, headers) } };
  };
  return async (text, headers) => identify(await verify(text), headers);
}
