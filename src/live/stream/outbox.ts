import { CallError } from "../../model/errors.ts";
import type { LiveEvent } from "../../model/live/live-event.ts";
import { eventSize } from "./event-size.ts";

/** Small batches that have piled up go out together, up to this size. */
const mergeBytes = 256 * 1024;

interface Batch {
  readonly events: readonly LiveEvent[];
  readonly bytes: number;
}

/** The events that wait for one stream's reader, in batches that are never split, so each can end with a cursor. */
export class Outbox {
  readonly #ending = new AbortController();
  readonly #maxBytes: number;
  #batches: Batch[] = [];
  #bytes = 0;
  readonly #failed = new Set<string>();
  readonly #onEnd = new Set<() => void>();
  #onBatch: (() => void) | undefined;
  #onEmpty: (() => void)[] = [];

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  /** Aborts when the stream has ended, with the reason. */
  get signal(): AbortSignal {
    return this.#ending.signal;
  }

  /** For live events, which cannot wait for the reader. Ends the stream if its buffer is over the limit. */
  push(events: readonly LiveEvent[]): void {
    if (this.#bytes <= this.#maxBytes) {
      this.#add({ events, bytes: events.reduce((sum, event) => sum + eventSize(event), 0) });
    } else {
      const message = "The stream's reader fell behind by more than maxStreamBufferBytes. Resume with the cursors.";
      this.end(new CallError("resource_exhausted", message, { reason: "slowConsumer" }));
    }
  }

  /** Makes this error the last event of its subscription. */
  fail(subscriptionId: string, error: LiveEvent["error"]): void {
    this.push([{ subscriptionId, error }]);
    this.#failed.add(subscriptionId);
  }

  /** For events that were fetched after `drained`. That is backpressure enough, so the limit does not count them. */
  pushBacklog(events: readonly LiveEvent[]): void {
    this.#add({ events, bytes: 0 });
  }

  /** Resolves when the reader has taken everything, and rejects if the stream ends first. */
  async drained(): Promise<void> {
    if (this.#batches.length > 0) await new Promise<void>((resolve) => this.#onEmpty.push(resolve));
    this.signal.throwIfAborted();
  }

  /** The next events, or none if the timeout passes first. Rejects once the stream has ended. */
  async take(timeoutMs: number): Promise<readonly LiveEvent[]> {
    if (this.#batches.length === 0 && !this.signal.aborted) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.#onBatch = resolve;
        timer = setTimeout(resolve, timeoutMs);
      });
      clearTimeout(timer);
    }
    this.signal.throwIfAborted();
    let bytes = 0;
    const past = this.#batches.findIndex((batch, index) => {
      bytes += batch.bytes;
      return index > 0 && bytes > mergeBytes;
    });
    const taken = this.#batches.splice(0, past < 0 ? this.#batches.length : past);
    for (const batch of taken) this.#bytes -= batch.bytes;
    if (this.#batches.length === 0) this.#release();
    return taken.length === 1 && taken[0] ? taken[0].events : taken.flatMap(({ events }) => events);
  }

  /** Returns a function that removes the callback. An AbortSignal warns at ten listeners, and is slow at thousands. */
  onEnd(callback: () => void): () => void {
    this.#onEnd.add(callback);
    return () => this.#onEnd.delete(callback);
  }

  end(reason: unknown): void {
    if (this.signal.aborted) return;
    this.#ending.abort(reason);
    for (const callback of this.#onEnd) callback();
    this.#onEnd.clear();
    this.#batches = [];
    this.#onBatch?.();
    this.#release();
  }

  #add({ events: given, bytes }: Batch): void {
    const events = this.#failed.size > 0 ? given.filter((event) => !this.#failed.has(event.subscriptionId)) : given;
    if (this.signal.aborted || events.length === 0) return;
    this.#batches.push({ events, bytes });
    this.#bytes += bytes;
    this.#onBatch?.();
  }

  #release(): void {
    for (const resolve of this.#onEmpty.splice(0)) resolve();
  }
}
