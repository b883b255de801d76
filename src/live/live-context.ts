import type { Runtime } from "../engine/engine.ts";
import type { Footprint, Session } from "../engine/store.ts";
import { type Caller, callerFor } from "../model/caller.ts";
import type { Log } from "../model/runtime/log.ts";
import type { MemoryBudget } from "../model/runtime/memory-budget.ts";
import type { Database } from "../stores/postgres/database.ts";
import type { Notifier } from "./notifier.ts";

/** What the parts of the live layer share. */
export interface LiveContext {
  /** The main database. */
  readonly database: Database;
  /** Whether the `dsrpc` schema is usable. Without it, watches and channels are off. */
  readonly hasSchema: boolean;
  /** The engine's current runtime. It is not asked for before the first call. */
  runtime(): Runtime;
  readonly memory: MemoryBudget;
  readonly log: Log;
  readonly notifier: Notifier;
  /** Aborts when the server closes. */
  readonly closing: AbortSignal;
}

export const noSchema = 'the database role may not create or write to the schema "dsrpc"';

const footprint: Footprint = { uses: new Set(["live"]), rows: new Set() };

/** A session on the live layer's own tables. Work that is shared by a node's subscribers runs as the server. */
export function liveSession(
  { store }: Runtime,
  kind: "feed" | "watch" | "channel",
  caller: Caller = callerFor("server"),
): Session {
  return store.open({ caller, kind, footprint });
}
