import type { Caller } from "../../model/caller.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import { CallError } from "../../model/errors.ts";
import type { Publication } from "../../model/live/channel.ts";
import type { Work } from "../steps/work.ts";
import type { Runtime } from "./runtime.ts";

/** Sends messages that have been checked, if and when this work commits. */
export type Send = (work: Work) => Promise<unknown>;

/** What the engine knows of watches and channels. */
export interface LiveLayer {
  /** Whether the source can be watched. */
  isLive(source: DataSource): boolean;
  /** Throws a `CallError` for a message that the caller may not send. */
  preparePublish(publications: readonly Publication[], caller: Caller): Promise<Send>;
  /** Says that rows may have been saved, so that their watchers need not wait for the next poll. */
  saved(): void;
}

export function preparePublish({ live }: Runtime, publications: readonly Publication[], caller: Caller): Promise<Send> {
  if (!live) throw new CallError("failed_precondition", "There are no channels here to publish to.");
  return live.preparePublish(publications, caller);
}
