import { sql } from "../../model/sql-template.ts";
import { type LiveContext, liveSession } from "../live-context.ts";
import { PollLoop } from "../poll-loop.ts";
import type { AuthorizedChannel } from "./channel-rules.ts";
import type { BusMessage, BusSubscription, TransientBus } from "./transient-bus.ts";

/** A node that is further behind than this gets only the latest messages. */
const maxReadBytes = 32 * 1024 * 1024;
const clearEveryMs = 5000;

interface Listener {
  onMessage(message: BusMessage): void;
  /** Set until a read has taken the snapshot from which this listener starts. */
  onReady?: () => void;
}

/**
 * Passes messages through an unlogged table, which each node reads by snapshot as it does the log of changes. NOTIFY
 * alone would not do: it holds 8,000 bytes, and does not get through a pooler.
 */
export class PostgresBus implements TransientBus {
  readonly #context: LiveContext;
  readonly #listeners = new Map<string, Listener>();
  readonly #loop: PollLoop;
  #snapshot: string | undefined;
  /** Messages sent during an insert are batched into the next, which keeps this node's messages in order. */
  #next: { readonly keys: string[]; readonly messages: string[]; readonly sent: Promise<void> } | undefined;
  #last: Promise<unknown> = Promise.resolve();
  #clearTime = 0;

  constructor(context: LiveContext) {
    this.#context = context;
    const isNeeded = (): boolean => this.#listeners.size > 0;
    this.#loop = new PollLoop({ name: "read transient channels", isNeeded, run: () => this.#read() }, context.log);
  }

  send({ key }: AuthorizedChannel, message: BusMessage): Promise<void> {
    if (!this.#next) {
      this.#next = { keys: [], messages: [], sent: this.#last.then(() => this.#write()) };
      this.#last = this.#next.sent.catch(() => {});
    }
    this.#next.keys.push(key);
    this.#next.messages.push(JSON.stringify(message));
    return this.#next.sent;
  }

  listen({ key }: AuthorizedChannel, onMessage: Listener["onMessage"]): BusSubscription {
    const ready = new Promise<void>((onReady) => this.#listeners.set(key, { onMessage, onReady }));
    this.wake();
    return { ready, stop: () => void this.#listeners.delete(key) };
  }

  wake(): void {
    this.#loop.wake();
  }

  async close(): Promise<void> {
    await this.#last;
  }

  async #write(): Promise<void> {
    const { keys, messages } = this.#next ?? {};
    this.#next = undefined;
    const clears = performance.now() - this.#clearTime > clearEveryMs;
    if (clears) this.#clearTime = performance.now();
    await liveSession(this.#context.runtime(), "channel").runSql(sql`
      WITH cleared AS (
        DELETE FROM dsrpc.transient WHERE ${clears}::boolean AND ctid = ANY (ARRAY(
          SELECT ctid FROM dsrpc.transient WHERE create_time < now() - interval '30 s' FOR UPDATE SKIP LOCKED))
      ) INSERT INTO dsrpc.transient (channel, message) SELECT * FROM unnest(${keys}::text[], ${messages}::text[])`);
    this.#context.notifier.notify("transient");
  }

  async #read(): Promise<boolean> {
    const listeners = new Map(this.#listeners);
    const keys = [...listeners].flatMap(([key, { onReady }]) => (onReady ? [] : key));
    const [row = {}] = await liveSession(this.#context.runtime(), "feed").runSql(sql`
      SELECT pg_current_snapshot()::text AS snapshot,
        json_agg(json_build_array(channel, message) ORDER BY serial)::text AS sent
      FROM (
        SELECT *, sum(octet_length(message)) OVER (ORDER BY serial DESC) AS bytes FROM dsrpc.transient
        WHERE xid >= pg_snapshot_xmin(${this.#snapshot}::pg_snapshot) AND xid < pg_snapshot_xmax(pg_current_snapshot())
          AND NOT pg_visible_in_snapshot(xid, ${this.#snapshot}::pg_snapshot) AND channel = ANY (${keys}::text[])
      ) AS unseen WHERE bytes <= ${maxReadBytes}::int`);
    this.#snapshot = String(row.snapshot);
    const sent: [key: string, message: string][] = JSON.parse(String(row.sent ?? "[]"));
    for (const [key, message] of sent) listeners.get(key)?.onMessage(JSON.parse(message));
    for (const listener of listeners.values()) {
      listener.onReady?.();
      listener.onReady = undefined;
    }
    return sent.length > 0;
  }
}
