import type { IncomingHttpHeaders } from "node:http";
import { type ChannelCaller, guestIdOf } from "../../live/channel/guest.ts";
import type { User } from "../../model/caller.ts";
import { guestHeader } from "../../model/live/channel.ts";
import type { Log } from "../../model/runtime/log.ts";
import type { ServerOptions } from "../server-options.ts";
import { createTokenVerifier } from "./token-verifier.ts";

/** Who is calling, and for how long that is known. */
export interface Identity {
  readonly caller: ChannelCaller;
  /** When their token expires, in milliseconds since 1970. A stream must not outlast it. */
  readonly expiresAt?: number;
}

export const anonymous: Identity = { caller: {} };

/** Takes Node's headers too, because building a `Headers` is a fair part of the cost of a small call. */
export type Authenticator = (headers: Headers | IncomingHttpHeaders) => Promise<Identity>;

export function hasAuthentication(options: ServerOptions): boolean {
  return options.auth !== undefined || options.authenticate !== undefined;
}

/** Asks the app's own function first, and then looks for a bearer token. A caller with neither is anonymous, or a guest. */
export function createAuthenticator({ auth, authenticate }: ServerOptions, log: Log): Authenticator {
  const verify = auth && createTokenVerifier(auth, log);
  return async (headers) => {
    const user = authenticate && (await authenticate({ headers: toHeaders(headers) }));
    if (user) return { caller: { user: checked(user) } };
    const authorization = verify && headerOf(headers, "authorization");
    if (verify && authorization && /^bearer( |$)/i.test(authorization))
      return verify(authorization.slice("bearer".length).trim());
    const guestToken = headerOf(headers, guestHeader);
    return guestToken ? { caller: { guestId: guestIdOf(guestToken) } } : anonymous;
  };
}

function headerOf(headers: Headers | IncomingHttpHeaders, name: string): string | undefined {
  return (headers instanceof Headers ? headers.get(name) : headers[name])?.toString();
}

function toHeaders(given: Headers | IncomingHttpHeaders): Headers {
  if (given instanceof Headers) return given;
  const headers = new Headers();
  for (const [name, value] of Object.entries(given)) {
    if (name.startsWith(":") || value === undefined) continue;
    for (const item of [value].flat()) headers.append(name, item);
  }
  return headers;
}

/** Access rules compare these, so a slip such as one string for `roles` must not reach them. */
function checked(user: User): User {
  const { id, roles = [], tenant = "" } = user;
  const hasRoleList = Array.isArray(roles) && roles.every((role) => typeof role === "string");
  if (typeof id === "string" && id !== "" && hasRoleList && typeof tenant === "string") return user;
  throw new TypeError("authenticate must return nothing, or { id: string, roles?: string[], tenant?: string }.");
}
