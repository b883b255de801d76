import type { Runtime } from "../engine/call/runtime.ts";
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
