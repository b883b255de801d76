import { CallError } from "../../model/errors.ts";
import type { LiveEvent } from "../../model/live/live-event.ts";
import { eventSize } from "./event-size.ts";
import { contentCost, contentOf, eventCost, type StreamMemory } from "./stream-memory.ts";

/** Small batches that have piled up go out together, up to this size. */
const mergeBytes = 256 * 1024;

interface Batch {
  readonly events: readonly LiveEvent[];
  readonly bytes: number;
  /** With its content. */
  readonly cost: number;
  /** Other streams may hold the same content. */
  readonly isLive: boolean;
}

/** The events that wait for one stream's reader, in batches that are never split, so each can end with a cursor. */
export class Outbox {
  readonly memory: StreamMemory;
  readonly #ending = new AbortController();
  readonly #maxBytes: number;
  #batches: Batch[] = [];
  #bytes = 0;
  /** Of the live events that wait. */
  #cost = 0;
  /** What the reader took last, and holds until it comes back for more. */
  #taken: readonly Batch[] = [];
  readonly #failed = new Set<string>();
  readonly #onEnd = new Set<() => void>();
  #onBatch: (() => void) | undefined;
  #onEmpty: (() => void)[] = [];

  constructor(maxBytes: number, memory: StreamMemory) {
    this.memory = memory;
    this.#maxBytes = maxBytes;
  }

  /** Aborts when the stream has ended, with the reason. */
  get signal(): AbortSignal {
    return this.#ending.signal;
  }

  /** For live events, which cannot wait for the reader. Ends the stream if its buffer is over a limit. */
  push(events: readonly LiveEvent[]): void {
    const limit = this.#limitPassed();
    if (limit) {
      const message = `The stream's reader fell behind by more than ${limit}. Resume with the cursors.`;
      this.end(new CallError("resource_exhausted", message, { reason: "slowConsumer" }));
    } else {
      this.#add(events, true);
    }
  }

  /** Makes this error the last event of its subscription. */
  fail(subscriptionId: string, error: LiveEvent["error"]): void {
    this.push([{ subscriptionId, error }]);
    this.#failed.add(subscriptionId);
  }

  /** For events that were fetched after `drained`. That is backpressure enough, so only the memory budget counts them. */
  pushBacklog(events: readonly LiveEvent[]): void {
    this.#add(events, false);
  }

  /** Resolves when the reader has taken everything, and rejects if the stream ends first. */
  async drained(): Promise<void> {
    if (this.#batches.length > 0) await new Promise<void>((resolve) => this.#onEmpty.push(resolve));
    this.signal.throwIfAborted();
  }

  /** The next events, or none if the timeout passes first. Rejects once the stream has ended. */
  async take(timeoutMs: number): Promise<readonly LiveEvent[]> {
    for (const batch of this.#taken) this.#forget(batch);
    this.#taken = [];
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
    for (const batch of taken) {
      this.#bytes -= batch.bytes;
      if (batch.isLive) this.#cost -= batch.cost;
    }
    this.#taken = taken;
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
    for (const batch of [...this.#batches, ...this.#taken]) this.#forget(batch);
    // A reader that is stuck in a write cannot let go.
    for (const { cost } of this.#taken) this.memory.call?.force(cost);
    this.memory.own.close();
    this.#batches = [];
    this.#taken = [];
    this.#onBatch?.();
    this.#release();
  }

  /** While memory is short a stream may fall behind by little, and when none is left, by nothing. */
  #limitPassed(): string | undefined {
    if (this.#bytes > this.#maxBytes) return "maxStreamBufferBytes";
    const { budget } = this.memory.own;
    if (!budget.isShort || this.#taken.length === 0) return undefined;
    return this.#cost > (budget.used < budget.limit ? budget.smallBytes : 0)
      ? "maxMemoryBytes has room for"
      : undefined;
  }

  #add(given: readonly LiveEvent[], isLive: boolean): void {
    const events = this.#failed.size > 0 ? given.filter((event) => !this.#failed.has(event.subscriptionId)) : given;
    if (this.signal.aborted || events.length === 0) return;
    const { own, shared } = this.memory;
    let [bytes, cost] = [0, events.length * eventCost];
    for (const event of events) {
      const content = contentOf(event);
      const more = contentCost(content);
      cost += more;
      if (isLive) bytes += eventSize(event);
      if (isLive && content) shared.hold(content, more);
    }
    if (isLive) {
      own.force(events.length * eventCost);
      this.#bytes += bytes;
      this.#cost += cost;
    } else if (!own.tryTake(cost)) {
      this.end(own.refuse(cost));
      return;
    }
    this.#batches.push({ events, bytes, cost, isLive });
    this.#onBatch?.();
  }

  #forget({ events, cost, isLive }: Batch): void {
    const { own, shared } = this.memory;
    own.give(isLive ? events.length * eventCost : cost);
    if (isLive) for (const event of events) shared.release(contentOf(event));
  }

  #release(): void {
    for (const resolve of this.#onEmpty.splice(0)) resolve();
  }
}
