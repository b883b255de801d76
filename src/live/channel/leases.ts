import { CallError } from "../../model/errors.ts";
import { sql } from "../../model/sql-template.ts";
import { type LiveContext, liveSession } from "../live-context.ts";
import type { Outbox } from "../stream/outbox.ts";

/** How long pins outlast their stream. One heartbeat records the end and another sweeps, so they go within 5 s. */
export const graceMs = 3000;
/** How long pins outlast a node that has died. */
const leaseMs = 20_000;
const renewWithinMs = 12_000;
const heartbeatMs = 500;

/**
 * Renews the leases of the instances connected to this node, and removes pins whose lease has expired. The node that
 * last opened an instance's stream owns its lease, so the end of an older stream elsewhere does not shorten it.
 */
export class Leases {
  readonly #context: LiveContext;
  readonly #hasSubscribers: () => boolean;
  readonly #held = new Map<string, Set<Outbox>>();
  /** Instances that have connected (true) or disconnected (false) since the last heartbeat. */
  #changes = new Map<string, boolean>();
  #timer: NodeJS.Timeout | undefined;
  #heartbeatUntil = 0;
  #heartbeatTime = 0;

  constructor(context: LiveContext, hasSubscribers: () => boolean) {
    this.#context = context;
    this.#hasSubscribers = hasSubscribers;
    context.closing.addEventListener("abort", () => clearTimeout(this.#timer));
  }

  get size(): number {
    return this.#held.size;
  }

  hold(instance: string, outbox: Outbox): void {
    const streams = this.#held.get(instance) ?? new Set<Outbox>();
    this.#held.set(instance, streams.add(outbox));
    this.#changes.set(instance, true);
    this.expectExpiry();
    outbox.onEnd(() => {
      streams.delete(outbox);
      if (streams.size > 0) return;
      this.#held.delete(instance);
      // If this node is closing, the client keeps its whole lease while it reconnects to another.
      const { reason } = outbox.signal;
      if (!(reason instanceof CallError && reason.code === "unavailable")) this.#changes.set(instance, false);
      this.expectExpiry();
    });
  }

  /** Keeps the heartbeat running for long enough to sweep a lease that is in its grace period. */
  expectExpiry(): void {
    this.#heartbeatUntil = performance.now() + graceMs + 3 * heartbeatMs;
    if (this.#timer || this.#context.closing.aborted) return;
    this.#heartbeatTime = performance.now();
    this.#timer = setTimeout(() => this.#heartbeat(), heartbeatMs).unref();
  }

  /** Removes expired pins now, unless a running heartbeat is about to. */
  async sweepIfIdle(): Promise<void> {
    const isRunning = this.#timer !== undefined;
    this.expectExpiry();
    if (!isRunning) await this.#sweep();
  }

  async #heartbeat(): Promise<void> {
    const changes = this.#changes;
    this.#changes = new Map();
    const lastHeartbeat = this.#heartbeatTime;
    try {
      await this.#renew(changes);
      this.#heartbeatTime = performance.now();
      await this.#sweep();
    } catch {
      // The poll loops log an outage. Here only its duration matters.
      this.#changes = new Map([...changes, ...this.#changes]);
    }
    if (performance.now() - lastHeartbeat > renewWithinMs - 2 * heartbeatMs) this.#endStreams();
    const isNeeded = this.size > 0 || this.#hasSubscribers() || performance.now() < this.#heartbeatUntil;
    this.#timer = isNeeded && !this.#context.closing.aborted ? this.#timer?.refresh() : undefined;
  }

  async #renew(changes: ReadonlyMap<string, boolean>): Promise<void> {
    if (changes.size + this.size === 0) return;
    const session = liveSession(this.#context.runtime(), "feed");
    const { node } = this.#context.notifier;
    const due = await session.runSql(sql`
      SELECT key FROM dsrpc.instance WHERE expire_time < now() + ${`${renewWithinMs} ms`}::interval`);
    const here = [...changes.keys(), ...due.map(({ key }) => String(key))].filter((key) => this.#held.has(key));
    const gone = [...changes].flatMap(([key, isConnected]) => (isConnected || this.#held.has(key) ? [] : key));
    if (here.length + gone.length === 0) return;
    await session.runSql(sql`
      WITH here AS (
        UPDATE dsrpc.instance SET node = ${node}, expire_time = now() + ${`${leaseMs} ms`}::interval
        WHERE key = ANY (${here}::text[])
      ) UPDATE dsrpc.instance SET node = NULL, expire_time = now() + ${`${graceMs} ms`}::interval
        WHERE key = ANY (${gone}::text[]) AND node = ${node}`);
  }

  async #sweep(): Promise<void> {
    const rows = await liveSession(this.#context.runtime(), "feed").runSql(
      sql`SELECT DISTINCT key FROM dsrpc.sweep_pins() AS key`,
    );
    for (const { key } of rows) this.#context.notifier.notify(String(key));
  }

  /** The leases may have expired. Ending the streams makes their clients send their pins again. */
  #endStreams(): void {
    const error = new CallError(
      "unavailable",
      "The database has been out of reach for too long to keep pins standing.",
      { reason: "databaseUnreachable" },
    );
    for (const streams of this.#held.values()) for (const outbox of streams) outbox.end(error);
  }
}
