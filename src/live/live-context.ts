import type { Runtime } from "../engine/engine.ts";
import type { Session } from "../engine/store.ts";
import { type Caller, callerFor } from "../model/caller.ts";
import type { Log } from "../model/runtime/log.ts";
import type { Nudges } from "./nudges.ts";

/** What the parts of the live layer share. */
export interface LiveContext {
  /** The engine's runtime of the moment. */
  runtime(): Runtime;
  readonly log: Log;
  readonly nudges: Nudges;
  /** Aborts when the server closes. */
  readonly closing: AbortSignal;
}

/** A session on the live layer's own tables. What a node does there for all its subscribers, it does as the server. */
export function liveSession(
  { store }: Runtime,
  kind: "watch" | "channel",
  caller: Caller = callerFor("server"),
): Session {
  return store.open({ caller, kind });
}
