import assert from "node:assert/strict";
import type { BenchDatabase } from "../support/database.ts";
import { type Goal, interleave, median, printTable, timed, withSpread } from "../support/figures.ts";
import { listen, subscribeRequest, until } from "../support/listeners.ts";
import { http1Sender, type Request } from "../support/senders.ts";
import { type ServerProcess, startServer } from "../support/server-process.ts";

const messages = 400;
const upgrade = {
  connection: "Upgrade",
  upgrade: "websocket",
  "sec-websocket-version": "13",
  "sec-websocket-key": "AAAAAAAAAAAAAAAAAAAAAA==",
};
const dataOf = (n: number) => ({ n: `<<${n}>>`, text: "A line of chat, of about the usual length." });

/** Sixteen senders, each waiting for its last message to be taken, until every subscriber has every message. */
async function audience({ port }: ServerProcess, subscribers: number, join: Request, publish: (n: number) => Request) {
  let delivered = 0;
  const streams = [];
  for (let n = 0; n < subscribers; n++) streams.push(await listen(port, join, () => delivered++));
  const senders = await Promise.all(Array.from({ length: 16 }, () => http1Sender(port)));
  return async () => {
    let sent = 0;
    delivered = 0;
    const ms = await timed(async () => {
      await Promise.all(
        senders.map(async (sender) => {
          while (sent < messages) await sender.send(publish(sent++));
        }),
      );
      await until(() => delivered >= messages * subscribers, 60_000);
    });
    assert.equal(delivered, messages * subscribers);
    return (delivered / ms) * 1000;
  };
}

export default async function channel({ url }: BenchDatabase): Promise<Goal[]> {
  const [ours, bare] = [await startServer("dsrpc", url, "live"), await startServer("broadcast", url)];
  const room = (name: string, subscribers: number) =>
    audience(ours, subscribers, subscribeRequest([{ id: "c", channel: { name } }]), (n) => ({
      path: "/dsrpc.v1.LiveService/Publish",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ channels: [{ name }], data: dataOf(n) }),
    }));
  const measures = {
    "ws, 1,000 subscribers": await audience(bare, 1000, { path: "/", headers: upgrade }, (n) => ({
      path: "/",
      body: JSON.stringify(dataOf(n)),
    })),
    "dsrpc, 1,000 subscribers": await room("large", 1000),
    "dsrpc, 100 subscribers": await room("small", 100),
  };
  for (const measure of Object.values(measures)) await measure();
  const results = await interleave(measures);
  printTable(
    "One channel, whose messages dsrpc also stores",
    ["Server", "Deliveries a second"],
    Object.entries(results).map(([name, rates]) => [name, withSpread(rates)]),
  );
  await Promise.all([ours.stop(), bare.stop()]);

  const [ws, large, small] = Object.values(results).map(median);
  return [
    { name: "1,000 subscribers: share of a bare broadcast", value: large / ws, atLeast: 0.5 },
    { name: "Ten times the subscribers: times the time", value: (small / large) * 10, atMost: 10 },
  ];
}
