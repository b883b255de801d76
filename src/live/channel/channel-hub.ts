import { type LiveContext, liveSession } from "../live-context.ts";
import { Pacer } from "../pacer.ts";
import type { Outbox } from "../stream/outbox.ts";
import type { ChannelReader } from "./channel-reader.ts";
import { type Page, type Place, readChannels } from "./read-channels.ts";

/** Between these looks at every channel, only those are read that a nudge has named. */
const lookAtAllMs = 150;

interface Seat {
  readonly reader: ChannelReader;
  readonly outbox: Outbox;
  leave(): void;
}

/** Reads each stored channel once for all the subscribers on this node that have caught up. */
export class ChannelHub {
  readonly #context: LiveContext;
  readonly #seats = new Map<string, Set<Seat>>();
  readonly #nudged = new Set<string>();
  readonly #pacer: Pacer;
  #lookTime = 0;

  constructor(context: LiveContext) {
    this.#context = context;
    this.#pacer = new Pacer(
      { name: "read channels", isNeeded: () => this.size > 0, run: () => this.#run() },
      context.log,
    );
  }

  /** How many channels have subscribers. */
  get size(): number {
    return this.#seats.size;
  }

  wake(key: string): void {
    if (!this.#seats.has(key)) return;
    this.#nudged.add(key);
    this.#pacer.wake();
  }

  /** Feeds a reader until its stream ends, or it can no longer go on without a gap. */
  feed(reader: ChannelReader, outbox: Outbox): Promise<void> {
    outbox.signal.throwIfAborted();
    return new Promise((resolve) => {
      const seats = this.#seats.get(reader.key) ?? new Set<Seat>();
      const leave = (): void => {
        forget();
        if (seats.delete(seat) && seats.size === 0) this.#seats.delete(reader.key);
        resolve();
      };
      const forget = outbox.onEnd(leave);
      const seat = { reader, outbox, leave };
      this.#seats.set(reader.key, seats.add(seat));
      this.wake(reader.key);
    });
  }

  async #run(): Promise<boolean> {
    const looksAtAll = performance.now() - this.#lookTime >= lookAtAllMs;
    if (looksAtAll) this.#lookTime = performance.now();
    // Whoever sits down during the read may be further back than it starts, and waits for the next.
    const keys = [...(looksAtAll ? this.#seats.keys() : this.#nudged)].filter((key) => this.#seats.has(key));
    const seated = new Map(keys.map((key) => [key, [...(this.#seats.get(key) ?? [])]]));
    this.#nudged.clear();
    if (seated.size === 0) return false;

    const places = new Map([...seated].map(([key, seats]) => [key, rearmost(seats)]));
    const { lineage, pages } = await readChannels(liveSession(this.#context.runtime(), "channel"), places);
    for (const seats of seated.values()) for (const seat of seats) if (seat.reader.lineage !== lineage) seat.leave();
    for (const page of pages) this.#deliver(page, seated.get(page.key) ?? []);
    return pages.length > 0;
  }

  #deliver(page: Page, seats: readonly Seat[]): void {
    for (const seat of seats) {
      if (!this.#seats.get(page.key)?.has(seat)) continue;
      const events = seat.reader.read(page);
      if (events) seat.outbox.push(events);
      else seat.leave();
    }
    if ((page.messages.at(-1)?.sequence ?? page.end.message) < page.end.message) this.wake(page.key);
  }
}

function rearmost(seats: readonly Seat[]): Place {
  const least = (part: keyof Place): number =>
    seats.reduce((low, { reader }) => Math.min(low, reader.place[part]), Number.MAX_SAFE_INTEGER);
  return { message: least("message"), pin: least("pin") };
}
