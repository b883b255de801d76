import { setTimeout as sleep } from "node:timers/promises";
import type { Cluster } from "../cluster/cluster.ts";
import { eventually } from "../eventually.ts";
import { randomFrom } from "../random.ts";
import { count, problem } from "../report.ts";
import { call, clientOf, tokenOf } from "../users.ts";
import type { Workload } from "./workload.ts";

const name = "room";

/** Three users publish to a stored channel, and a subscriber on each node listens. */
export async function chat(cluster: Cluster, seed: number): Promise<Workload> {
  const acknowledged = new Set<string>();
  const subscribers = await Promise.all(cluster.urls.map(subscribe));
  const actors = await Promise.all([0, 1, 2].map((number) => publisher(cluster, seed, number, acknowledged)));
  const room = (await clientOf("historian", cluster.urls[0])).channel(name);
  return {
    actors,
    async audit() {
      // A reset excuses only what came before it, so every subscriber is owed this one.
      await actors[0]();
      const stored = await readHistory(room);
      const ids = new Set(stored.values());
      if (ids.size < stored.size) problem("A message is stored twice");
      for (const id of acknowledged) if (!ids.has(id)) problem("An acknowledged message is not stored", id);
      await Promise.all(subscribers.map((compare) => compare(stored)));
    },
  };
}

/** Sends each message until it is acknowledged, by itself or with a queue. */
async function publisher({ urls }: Cluster, seed: number, number: number, acknowledged: Set<string>) {
  const sender = `publisher${number}`;
  const [random, token] = [randomFrom(seed, sender), await tokenOf(sender)];
  const requests = [{ dataSource: "account", operationType: "OPERATION_TYPE_FETCH", match: { id: 1 } }];
  let sent = 0;
  return async () => {
    const messageId = `${sender}-${sent++}`;
    const message = { channels: [{ name }], messageId, data: messageId };
    const [method, body] = random.below(3)
      ? ["LiveService/Publish", message]
      : ["DataService/Execute", { requests, publish: [message] }];
    const send = async () => (await call(random.oneOf(urls), token, method, body)).outcome === "acknowledged";
    if (!(await eventually(send))) return problem("A message could not be published", messageId);
    acknowledged.add(messageId);
    count("Messages", "acknowledged");
    await sleep(50);
  };
}

/** The ids of all stored messages, by their sequence. */
async function readHistory(room) {
  const stored = new Map<number, string>();
  for (let before: number | undefined, hasMore = true; hasMore; ) {
    const page = await room.history({ before, limit: 1000 });
    for (const { sequence, messageId } of page.messages) stored.set(sequence, messageId);
    [before, hasMore] = [page.messages[0]?.sequence, page.hasMore];
  }
  return stored;
}

/** Checks each message as it comes. Gives a function that compares them all with the channel's history. */
async function subscribe(url: string) {
  const received = new Map<number, string>();
  let [last, wasReset] = [0, false];
  function onMessage({ sequence, messageId, data }) {
    count("Messages", "delivered");
    if (sequence <= last) problem("A message came twice or out of order", `${sequence} after ${last}`);
    else if (sequence > last + 1 && !wasReset)
      problem("Messages were skipped with no reset", `${sequence} after ${last}`);
    else count("Messages", "skipped after a reset", sequence - last - 1);
    if (data !== messageId) problem("A message has another's data", messageId);
    received.set(sequence, messageId);
    [last, wasReset] = [sequence, false];
  }
  function onGap() {
    count("Messages", "resets");
    wasReset = true;
  }
  const room = (await clientOf("listener", url)).channel(name);
  await new Promise<void>((onReady) => {
    const onError = (error) => problem(`A subscription ended with ${error.reason}`, error.message);
    room.subscribe(onMessage, { last: 1, onReady, onGap, onError });
  });

  return async (stored: Map<number, string>) => {
    if (!(await eventually(() => last >= stored.size)))
      problem("A subscriber lacks messages", `${last} of ${stored.size}`);
    for (const [sequence, id] of received)
      if (sequence <= stored.size && stored.get(sequence) !== id)
        problem("A subscriber got a message that is not stored", id);
  };
}
