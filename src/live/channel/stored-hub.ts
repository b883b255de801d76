import { type LiveContext, liveSession } from "../live-context.ts";
import { PollLoop } from "../poll-loop.ts";
import type { Outbox } from "../stream/outbox.ts";
import type { ChannelReader } from "./channel-reader.ts";
import { type ChannelHistory, type ChannelPosition, type Page, readChannels } from "./read-channels.ts";

/** How often every channel is read. In between, only the channels that a notification has named are read. */
const fullReadEveryMs = 150;

interface Subscriber {
  readonly reader: ChannelReader;
  readonly outbox: Outbox;
  unsubscribe(): void;
}

/** Reads each stored channel once for all the subscribers on this node that have caught up. */
export class StoredHub {
  readonly #context: LiveContext;
  readonly #subscribers = new Map<string, Set<Subscriber>>();
  readonly #notified = new Set<string>();
  readonly #loop: PollLoop;
  #fullReadTime = 0;

  constructor(context: LiveContext) {
    this.#context = context;
    this.#loop = new PollLoop(
      { name: "read channels", isNeeded: () => this.size > 0, run: () => this.#run() },
      context.log,
    );
  }

  /** How many channels have subscribers. */
  get size(): number {
    return this.#subscribers.size;
  }

  wake(key: string): void {
    if (!this.#subscribers.has(key)) return;
    this.#notified.add(key);
    this.#loop.wake();
  }

  /** Delivers new messages until the stream ends, or the reader meets a gap or another history. */
  subscribe(reader: ChannelReader, outbox: Outbox): Promise<void> {
    outbox.signal.throwIfAborted();
    return new Promise((resolve) => {
      const subscribers = this.#subscribers.get(reader.key) ?? new Set<Subscriber>();
      const unsubscribe = (): void => {
        forget();
        if (subscribers.delete(subscriber) && subscribers.size === 0) this.#subscribers.delete(reader.key);
        resolve();
      };
      const forget = outbox.onEnd(unsubscribe);
      const subscriber = { reader, outbox, unsubscribe };
      this.#subscribers.set(reader.key, subscribers.add(subscriber));
      this.wake(reader.key);
    });
  }

  async #run(): Promise<boolean> {
    const isFullRead = performance.now() - this.#fullReadTime >= fullReadEveryMs;
    if (isFullRead) this.#fullReadTime = performance.now();
    // A subscriber that joins during the read may be behind its starting position, so it waits for the next read.
    const due = isFullRead ? this.#subscribers.keys() : this.#notified;
    const keys = [...due].filter((key) => this.#subscribers.has(key));
    const reading = new Map(keys.map((key) => [key, [...(this.#subscribers.get(key) ?? [])]]));
    this.#notified.clear();
    if (reading.size === 0) return false;

    const positions = new Map([...reading].map(([key, subscribers]) => [key, earliestPosition(subscribers)]));
    const { epoch, pages } = await readChannels(liveSession(this.#context.runtime(), "feed"), positions);
    for (const { reader, unsubscribe } of [...reading.values()].flat())
      if (reader.history.epoch !== epoch) unsubscribe();
    for (const page of pages) this.#deliver(page, reading.get(page.key) ?? []);
    return pages.length > 0;
  }

  #deliver(page: Page, subscribers: readonly Subscriber[]): void {
    for (const subscriber of subscribers) {
      if (!this.#subscribers.get(page.key)?.has(subscriber)) continue;
      const events = subscriber.reader.read(page);
      if (events) subscriber.outbox.push(events);
      else subscriber.unsubscribe();
    }
    if ((page.messages.at(-1)?.sequence ?? page.end.message) < page.end.message) this.wake(page.key);
  }
}

function earliestPosition(subscribers: readonly Subscriber[]): ChannelPosition & Pick<ChannelHistory, "birth"> {
  const least = (part: keyof ChannelPosition): number =>
    subscribers.reduce((low, { reader }) => Math.min(low, reader.position[part]), Number.MAX_SAFE_INTEGER);
  return { message: least("message"), pin: least("pin"), birth: subscribers[0]?.reader.history.birth ?? null };
}
