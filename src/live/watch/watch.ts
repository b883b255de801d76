import { createHmac } from "node:crypto";
import type { LiveEvent } from "../../model/live/live-event.ts";
import { digest } from "../digest.ts";
import type { Position } from "../feed/read-feed.ts";
import { Snapshot } from "../feed/snapshot.ts";
import type { WatchPlan } from "./plan-watch.ts";
import type { Result } from "./result.ts";

/**
 * How a watch is kept current. `matched`: from the log alone. `requeried`: by its query, whenever the log shows a
 * change that may affect it. `polled`: by its query, at any change and every second.
 */
export type Mode = "matched" | "requeried" | "polled";

export interface Watch {
  readonly id: string;
  readonly plan: WatchPlan;
  readonly mode: Mode;
  readonly stream: WatchStream;
  /** What its query last returned, unless it is `matched`. */
  result?: Result;
  /** Its query was due, but was blocked. */
  isOverdue?: boolean;
}

/** The watches of one stream. They advance through the feed together, which is why a transaction arrives whole. */
export interface WatchStream {
  readonly watches: Set<Watch>;
  deliver(events: readonly LiveEvent[]): void;
  end(error: unknown): void;
  /** The stream cannot continue from the log, so it must load its watches again from this position. */
  reloadFrom(position: Position): void;
}

export function modeOf({ needsPolling, tables, logFilter }: WatchPlan, position: Position): Mode {
  if (needsPolling || !tables.every((name) => position.tables.get(name)?.isLogged)) return "polled";
  return logFilter?.outputs && isPlain(logFilter.layout.from, position) ? "matched" : "requeried";
}

export function isPlain(table: string, position: Position): boolean {
  return position.tables.get(table)?.isPlain === true;
}

/** A watch that has a result needs no log to resume: its rows are either the same again, or sent again. */
export function cursorOf({ plan, result }: Pick<Watch, "plan" | "result">, position: Position): string {
  if (result) return digest(plan.fingerprint, result.digest);
  const { text } = position.snapshot;
  return `${sign(plan, text, position)}.${text}`;
}

/** The snapshot in a matched watch's cursor, if the log still covers every change since. */
export function snapshotIn(cursor: string | undefined, plan: WatchPlan, now: Position): Snapshot | undefined {
  const [signature, text] = cursor?.split(".") ?? [];
  if (text === undefined || digest(signature) !== digest(sign(plan, text, now))) return undefined;
  const snapshot = new Snapshot(text);
  return snapshot.xmin >= now.horizon && !now.snapshot.isBefore(snapshot) ? snapshot : undefined;
}

/** Cursors are signed, because a client that could choose a snapshot could read past versions of rows. */
function sign({ fingerprint, tables }: WatchPlan, snapshot: string, position: Position): string {
  const signatures = tables.map((name) => position.tables.get(name)?.signature);
  return createHmac("sha256", position.secret)
    .update(`${fingerprint} ${snapshot} ${signatures}`)
    .digest("base64url")
    .slice(0, 22);
}
