import type { Channel, ChannelMessage } from "../../model/live/channel.ts";
import type { Value } from "../../model/values/value.ts";
import type { Core } from "../calls/core.ts";
import { randomId } from "../calls/random-id.ts";
import { sendWithRetries } from "../calls/send-with-retries.ts";
import type { Attempt } from "../calls/transport.ts";
import { toValue } from "../requests/to-value.ts";
import { createStore, type Store } from "../store.ts";
import type { LiveConnection } from "./live-connection.ts";
import type { Subscriber } from "./subscribers.ts";

/** One of this client's pins. It is put up again after each break. */
export interface Pin<T = Value> {
  /** Its `messageId` among the channel's pins. */
  readonly messageId: string;
  update(data: T): Promise<void>;
  remove(): Promise<void>;
}

export async function createPin(core: Core, live: LiveConnection, channel: Channel, first: unknown): Promise<Pin> {
  const address = { instanceId: live.instanceId, channel, messageId: randomId() };
  let data: Value | undefined = toValue(first, "data");
  let lastCall: Promise<unknown> = Promise.resolve();

  // One call at a time, each with the latest state, so that a late repeat cannot bring back what was removed.
  const send = (attempt: Attempt): Promise<unknown> =>
    data === undefined ? core.transport.unpin(address, attempt) : core.transport.pin(address, data, attempt);
  const sync = async (): Promise<void> => {
    const done = lastCall.then(() => sendWithRetries(core, send, {}));
    lastCall = done.catch(() => {});
    await core.track(done);
  };

  const release = live.keepPinned(() => sync().catch(() => {}));
  await sync().catch((error) => {
    release();
    throw error;
  });
  return {
    messageId: address.messageId,
    async update(next) {
      if (data === undefined) throw new TypeError("This pin was removed.");
      data = toValue(next, "data");
      await sync();
    },
    remove() {
      data = undefined;
      release();
      return sync();
    },
  };
}

export function watchPins({ session }: Core, live: LiveConnection, channel: Channel): Store<readonly ChannelMessage[]> {
  const { store, set } = createStore<readonly ChannelMessage[]>([], () => {
    const without = (sequence: number) => store.getSnapshot().filter((pin) => pin.sequence !== sequence);
    const subscriber: Subscriber = {
      target: { channel },
      apply([event]) {
        if (event?.changes?.reset) set([]);
        if (event?.unpin) set(without(event.unpin.sequence));
        if (event?.pin) set([...without(event.pin.sequence), event.pin]);
      },
      fail: () => set([]),
    };
    let { user } = session;
    // The next user may have another tenant, and with it another channel.
    const reset = (): void => {
      ({ user } = session);
      subscriber.cursor = undefined;
      set([]);
    };
    const stops = [live.subscribe(subscriber), session.changes.add(() => user !== session.user && reset())];
    return () => {
      for (const stop of stops) stop();
      set([]);
    };
  });
  return store;
}
