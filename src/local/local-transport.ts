import type { Transport } from "../client/calls/transport.ts";
import { onAbort } from "../client/calls/waiting.ts";
import { CallFailedError, fromCallError } from "../client/errors.ts";
import { Listeners } from "../client/store.ts";
import type { Engine } from "../engine/engine.ts";
import type { Caller } from "../model/caller.ts";
import { LocalChannels } from "./local-channels.ts";
import { channelPoller, watchPoller } from "./local-subscriptions.ts";

/** Hands a client's calls to an engine in the same process. Whatever it returns is a copy, as if it had been sent. */
export function localTransport(engine: Engine, caller: Caller): Transport {
  const channels = new LocalChannels(caller.user?.id);
  const changes = new Listeners<void>();
  const changed = async <T>(result: T): Promise<T> => {
    changes.emit();
    return result;
  };

  return {
    async execute({ publish = [], ...queue }, { signal }) {
      const result = await engine.execute(queue, caller, signal).catch(toCallFailure);
      if (result.queueStatus === "success") for (const publication of publish) channels.publish(publication);
      if (publish.length > 0 || queue.requests.some(({ operationType }) => operationType !== "fetch")) changes.emit();
      return structuredClone(result);
    },
    async *subscribe(all, { signal }) {
      const pollers = all.subscriptions.map((one) =>
        "watch" in one ? watchPoller(engine, caller, one, all) : channelPoller(channels, one),
      );
      let wake = (): void => {};
      const unlinks = [changes.add(() => wake()), onAbort(signal, () => wake())];
      try {
        while (!signal?.aborted) {
          const next = new Promise<void>((resolve) => {
            wake = resolve;
          });
          const events = await Promise.all(pollers.map((poll) => poll())).catch(toCallFailure);
          yield structuredClone(events.flat());
          await next;
        }
      } finally {
        for (const unlink of unlinks) unlink();
      }
    },
    poll: () => Promise.reject(new CallFailedError("unimplemented", "Local sources are not polled.")),
    publish: (publication) => changed(channels.publish(publication)),
    async history(channel, { before, limit }) {
      const older = channels.stateOf(channel).messages.filter(({ sequence }) => !before || sequence < before);
      const messages = older.slice(-(limit || 100));
      return { messages: structuredClone(messages), hasMore: older.length > messages.length };
    },
    pin: ({ channel, messageId }, data) => changed(channels.pin(channel, messageId, data)),
    unpin: ({ channel, messageId }) => changed(channels.stateOf(channel).pins.delete(messageId)),
  };
}

function toCallFailure(error: unknown): never {
  throw fromCallError(error);
}
