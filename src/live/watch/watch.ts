import { createHmac } from "node:crypto";
import type { LiveEvent } from "../../model/live/live-event.ts";
import { digest } from "../digest.ts";
import type { Position } from "../feed/read-feed.ts";
import { Snapshot } from "../feed/snapshot.ts";
import type { WatchPlan } from "./plan-watch.ts";
import type { Result } from "./result.ts";

/**
 * How a watch is kept current. `matched`: from the log alone. `requeried`: by its query, whenever the log shows a
 * change that may concern it. `polled`: by its query, at any change and every second.
 */
export type Mode = "matched" | "requeried" | "polled";

export interface Watch {
  readonly id: string;
  readonly plan: WatchPlan;
  readonly mode: Mode;
  readonly member: Member;
  /** What its query last returned, unless it is `matched`. */
  result?: Result;
}

/** The watches of one stream. They move through the feed together, which is why a transaction arrives whole. */
export interface Member {
  readonly watches: Set<Watch>;
  deliver(events: readonly LiveEvent[]): void;
  /** The log cannot take it on from this position. */
  fallOut(position: Position): void;
}

export function modeOf({ isOpaque, tables, own }: WatchPlan, position: Position): Mode {
  if (isOpaque || !tables.every((name) => position.tables.get(name)?.isLogged)) return "polled";
  return own?.outputs && isPlain(own.layout.from, position) ? "matched" : "requeried";
}

export function isPlain(table: string, position: Position): boolean {
  return position.tables.get(table)?.isPlain === true;
}

/** A watch that has a result needs no log to resume: its rows are either the same again, or sent again. */
export function cursorOf({ plan, result }: Pick<Watch, "plan" | "result">, position: Position): string {
  if (result) return digest(plan.tie, result.digest);
  const { text } = position.snapshot;
  return `${sign(plan, text, position)}.${text}`;
}

/** The snapshot in a matched watch's cursor, if the log has all that happened since. */
export function snapshotIn(cursor: string | undefined, plan: WatchPlan, now: Position): Snapshot | undefined {
  const [signature, text] = cursor?.split(".") ?? [];
  if (text === undefined || digest(signature) !== digest(sign(plan, text, now))) return undefined;
  const snapshot = new Snapshot(text);
  return snapshot.xmin >= now.horizon && !now.snapshot.isBefore(snapshot) ? snapshot : undefined;
}

/** Signed, because a snapshot of one's own choosing would let one ask what rows were like in the past. */
function sign({ tie, tables }: WatchPlan, snapshot: string, position: Position): string {
  const signatures = tables.map((name) => position.tables.get(name)?.signature);
  return createHmac("sha256", position.secret)
    .update(`${tie} ${snapshot} ${signatures}`)
    .digest("base64url")
    .slice(0, 22);
}
