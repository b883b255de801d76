import { CallError } from "../../model/errors.ts";
import { sql } from "../../model/sql-template.ts";
import { type LiveContext, liveSession } from "../live-context.ts";
import type { Outbox } from "../stream/outbox.ts";

/** How long pins outlast their stream. With a beat to say so and a beat to sweep, they are gone within 5 s. */
export const graceMs = 3000;
/** How long pins outlast a node that has died. */
const leaseMs = 20_000;
const renewWithinMs = 12_000;
const beatMs = 500;

/**
 * Keeps the pins of this node's streams standing, and takes down those whose lease has run out. The node that last
 * opened an instance's stream owns its lease, so that the end of an older stream elsewhere does not cut it short.
 */
export class Leases {
  readonly #context: LiveContext;
  readonly #hasAudience: () => boolean;
  readonly #held = new Map<string, Set<Outbox>>();
  /** Instances that have come (true) or gone (false) since the last beat. */
  #news = new Map<string, boolean>();
  #timer: NodeJS.Timeout | undefined;
  #beatUntil = 0;
  #beatTime = 0;

  constructor(context: LiveContext, hasAudience: () => boolean) {
    this.#context = context;
    this.#hasAudience = hasAudience;
    context.closing.addEventListener("abort", () => clearTimeout(this.#timer));
  }

  get size(): number {
    return this.#held.size;
  }

  hold(instance: string, outbox: Outbox): void {
    const streams = this.#held.get(instance) ?? new Set<Outbox>();
    this.#held.set(instance, streams.add(outbox));
    this.#news.set(instance, true);
    this.expectExpiry();
    outbox.onEnd(() => {
      streams.delete(outbox);
      if (streams.size > 0) return;
      this.#held.delete(instance);
      // If it is the server that goes, the client has the whole lease to find another.
      const { reason } = outbox.signal;
      if (!(reason instanceof CallError && reason.code === "unavailable")) this.#news.set(instance, false);
      this.expectExpiry();
    });
  }

  /** Keeps the beat going for long enough to sweep up a lease that has only its grace left. */
  expectExpiry(): void {
    this.#beatUntil = performance.now() + graceMs + 3 * beatMs;
    if (this.#timer || this.#context.closing.aborted) return;
    this.#beatTime = performance.now();
    this.#timer = setTimeout(() => this.#beat(), beatMs).unref();
  }

  /** While the beat goes on, nothing that has expired is left standing for long. Otherwise it is swept up now. */
  async freshen(): Promise<void> {
    const isBeating = this.#timer !== undefined;
    this.expectExpiry();
    if (!isBeating) await this.#sweep();
  }

  async #beat(): Promise<void> {
    const news = this.#news;
    this.#news = new Map();
    const lastBeat = this.#beatTime;
    try {
      await this.#renew(news);
      this.#beatTime = performance.now();
      await this.#sweep();
    } catch {
      // The readers of the database report an outage. Here it only matters how long it lasts.
      this.#news = new Map([...news, ...this.#news]);
    }
    if (performance.now() - lastBeat > renewWithinMs - 2 * beatMs) this.#giveUp();
    const isNeeded = this.size > 0 || this.#hasAudience() || performance.now() < this.#beatUntil;
    this.#timer = isNeeded && !this.#context.closing.aborted ? this.#timer?.refresh() : undefined;
  }

  async #renew(news: ReadonlyMap<string, boolean>): Promise<void> {
    if (news.size + this.size === 0) return;
    const session = liveSession(this.#context.runtime(), "channel");
    const { node } = this.#context.nudges;
    const due = await session.runSql(sql`
      SELECT key FROM dsrpc.instance WHERE expire_time < now() + ${`${renewWithinMs} ms`}::interval`);
    const here = [...news.keys(), ...due.map(({ key }) => String(key))].filter((key) => this.#held.has(key));
    const gone = [...news].flatMap(([key, hasCome]) => (hasCome || this.#held.has(key) ? [] : key));
    if (here.length + gone.length === 0) return;
    await session.runSql(sql`
      WITH here AS (
        UPDATE dsrpc.instance SET node = ${node}, expire_time = now() + ${`${leaseMs} ms`}::interval
        WHERE key = ANY (${here}::text[])
      ) UPDATE dsrpc.instance SET node = NULL, expire_time = now() + ${`${graceMs} ms`}::interval
        WHERE key = ANY (${gone}::text[]) AND node = ${node}`);
  }

  async #sweep(): Promise<void> {
    const rows = await liveSession(this.#context.runtime(), "channel").runSql(
      sql`SELECT DISTINCT key FROM dsrpc.sweep_pins() AS key`,
    );
    for (const { key } of rows) this.#context.nudges.send(String(key));
  }

  /** Pins may be going. A client repeats them when its stream breaks, so that is how to tell it. */
  #giveUp(): void {
    const error = new CallError(
      "unavailable",
      "The database has been out of reach for too long to keep pins standing.",
    );
    for (const streams of this.#held.values()) for (const outbox of streams) outbox.end(error);
  }
}
