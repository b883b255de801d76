import type { Fetch } from "../calls/batch-fetches.ts";
import type { Core } from "../calls/core.ts";

/** Answers a client's fetches from memory where it can. */
export interface Cache {
  /** @internal */
  attach(core: Core, fetch: Fetch): Fetch;
}
