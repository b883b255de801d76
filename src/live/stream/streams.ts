import { EngineCall } from "../../engine/engine.ts";
import { CallError } from "../../model/errors.ts";
import type { Subscriptions } from "../../model/live/subscription.ts";
import { MemoryAccount } from "../../model/runtime/memory-account.ts";
import type { Channels } from "../channel/channels.ts";
import type { ChannelCaller } from "../channel/guest.ts";
import { instanceKey } from "../channel/presence.ts";
import type { LiveContext } from "../live-context.ts";
import type { Watches } from "../watch/watches.ts";
import { Outbox } from "./outbox.ts";
import { SharedMemory } from "./stream-memory.ts";
import { readFailure } from "./subscription-error.ts";

/** What a stream holds while nothing is happening, and what each of its subscriptions adds. */
const streamCost = 8192;
const subscriptionCost = 3072;

/** A node's open streams. */
export class Streams {
  readonly #context: LiveContext;
  readonly #watches: Watches;
  readonly #channels: Channels;
  readonly #shared: SharedMemory;
  /** Each stream's outbox, with the number of its subscriptions. */
  readonly #open = new Map<Outbox, number>();

  constructor(context: LiveContext, watches: Watches, channels: Channels) {
    this.#context = context;
    this.#watches = watches;
    this.#channels = channels;
    this.#shared = new SharedMemory(context.memory);
    context.closing.addEventListener("abort", () => {
      for (const outbox of this.#open.keys()) outbox.end(context.closing.reason);
    });
  }

  get size(): number {
    return this.#open.size;
  }

  get subscriptionCount(): number {
    return [...this.#open.values()].reduce((sum, count) => sum + count, 0);
  }

  get lagMs(): number {
    return this.#watches.lagMs;
  }

  /** Starts the subscriptions. Their events come to the outbox, and ending the outbox unsubscribes them all. */
  open(request: Subscriptions, { memory: call, ...caller }: ChannelCaller): Outbox {
    const { closing, hasSchema, notifier, runtime } = this.#context;
    const { instanceId, subscriptions, timeZone, firstDayOfWeek } = request;
    closing.throwIfAborted();
    this.#check(request, caller);
    const instance = instanceId ? instanceKey(instanceId, caller) : undefined;

    const own = call?.sibling() ?? new MemoryAccount(this.#context.memory);
    own.take(streamCost + subscriptions.length * subscriptionCost);
    const outbox = new Outbox(runtime().limits.maxStreamBufferBytes, { own, shared: this.#shared, call });
    this.#open.set(outbox, subscriptions.length);
    outbox.onEnd(() => this.#open.delete(outbox));
    if (hasSchema) notifier.listen();
    if (hasSchema && instance) this.#channels.leases.hold(instance, outbox);

    const fail = (error: unknown): void => outbox.end(readFailure(error));
    const watches = subscriptions.filter((subscription) => "watch" in subscription);
    const channels = subscriptions.filter((subscription) => "channel" in subscription);
    if (watches.length > 0) this.#watches.follow(watches, { caller, timeZone, firstDayOfWeek }, outbox).catch(fail);
    if (channels.length > 0) this.#channels.follow(channels, caller, outbox).catch(fail);
    return outbox;
  }

  #check({ subscriptions, timeZone, firstDayOfWeek }: Subscriptions, caller: ChannelCaller): void {
    const { runtime } = new EngineCall(this.#context.runtime(), { caller, kind: "watch", timeZone, firstDayOfWeek });
    const { maxSubscriptions } = runtime.limits;
    if (subscriptions.length > maxSubscriptions) {
      const message = `${subscriptions.length} subscriptions are over the limit maxSubscriptions, ${maxSubscriptions}.`;
      throw new CallError("resource_exhausted", message, { reason: "tooManySubscriptions" });
    }
    const ids = new Set<string>();
    for (const subscription of subscriptions) {
      const { id } = subscription;
      if (ids.has(id)) throw new CallError("invalid_argument", `Two subscriptions have the id "${id}".`);
      if ("watch" in subscription === "channel" in subscription) {
        throw new CallError("invalid_argument", `The subscription "${id}" needs either a watch or a channel.`);
      }
      ids.add(id);
    }
  }
}
