import type { MemoryAccount } from "./runtime/memory-account.ts";
import type { Value } from "./values/value.ts";

/** A signed-in person or service. */
export interface User {
  readonly id: string;
  readonly roles?: readonly string[];
  readonly tenant?: string;
  /** Whatever else is known of them: the token's claims, or what the app's `authenticate` adds. */
  readonly claims?: { readonly [name: string]: Value };
}

/** On whose behalf a request runs. */
export interface Caller {
  /** Absent for a visitor who is not signed in. */
  readonly user?: User;
  /** The app's own server code. Access rules do not bind it; validators still do. */
  readonly isServer?: boolean;
  /** The `X-Request-Id` of the call, for the log. */
  readonly requestId?: string;
  /** Where what the node holds for the call is counted. */
  readonly memory?: MemoryAccount;
}

/** For work that does not depend on who asks. */
export const serverCaller: Caller = { isServer: true };

/** Who server code acts as: a user, a visitor who is not signed in, or the server itself. */
export type Actor = User | "anonymous" | "server";

/** Acting as the server keeps the `current` user, so that history still names who caused a change. */
export function callerFor(actor: Actor, current?: User): Caller {
  if (actor === "server") return { isServer: true, user: current };
  return actor === "anonymous" ? {} : { user: actor };
}
