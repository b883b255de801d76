import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { BenchDatabase } from "../support/database.ts";
import { binary } from "../support/dsrpc-calls.ts";
import { type Goal, interleave, median, printTable, quantile, round, withSpread } from "../support/figures.ts";
import { listen, subscribeRequest, until } from "../support/listeners.ts";
import { http1Sender, type Request } from "../support/senders.ts";
import { type ServerProcess, startServer } from "../support/server-process.ts";

const perStream = 10;
const asJson = { "content-type": "application/json" };

interface Watched {
  readonly server: [name: string, variant?: string];
  /** Opens one stream that watches each of these desks' tickets. */
  watch(port: number, desks: number[], onMark: (mark: string) => void): ReturnType<typeof listen>;
  write(id: number, note: string): Request;
}

const dsrpc: Watched = {
  server: ["dsrpc", "live"],
  watch: (port, desks, onMark) =>
    listen(
      port,
      subscribeRequest(desks.map((desk) => ({ id: `${desk}`, watch: { dataSource: "ticket", match: { desk } } }))),
      onMark,
    ),
  write: (id, note) =>
    binary.request({ requests: [{ dataSource: "ticket", operationType: "update", values: { id, note } }] }),
};

const remult: Watched = {
  server: ["remult"],
  async watch(port, desks, onMark) {
    const stream = await listen(port, { path: "/api/stream" }, onMark);
    const clientId = /[\da-f-]{36}/.exec(stream.greeting)?.[0];
    const sender = await http1Sender(port);
    for (const desk of desks) {
      const channel = `users:undefined:queries:${randomUUID()}`;
      await sender.send({
        path: "/api/stream/subscribe",
        headers: asJson,
        body: JSON.stringify({ clientId, channel }),
      });
      await sender.send({ path: `/api/ticket?desk=${desk}&__action=liveQuery-${channel}` });
    }
    sender.close();
    return stream;
  },
  write: (id, note) => ({ method: "PUT", path: `/api/ticket/${id}`, headers: asJson, body: JSON.stringify({ note }) }),
};

/** Latency runs from just before a write is sent, so it includes the write itself. */
async function measure({ url, sql }: BenchDatabase, subject: Watched, watches: number, rate: number, seconds: number) {
  await sql`UPDATE ticket SET note = '' WHERE note <> ''`;
  const server: ServerProcess = await startServer(subject.server[0], url, subject.server[1]);
  const sentAt = new Map<string, number>();
  let latencies: number[] = [];
  const onMark = (mark: string) => {
    const sent = sentAt.get(mark);
    if (sentAt.delete(mark)) latencies.push(performance.now() - (sent ?? 0));
  };
  const idle = await server.memoryBytes();
  const streams = [];
  for (let first = 0; first < watches; first += perStream) {
    streams.push(
      await subject.watch(
        server.port,
        Array.from({ length: perStream }, (_, at) => first + at),
        onMark,
      ),
    );
  }
  await sleep(500);
  const bytes = ((await server.memoryBytes()) - idle) / watches;

  const senders = await Promise.all(Array.from({ length: 16 }, () => http1Sender(server.port)));
  let next = 0;
  async function writeFor(duration: number) {
    const [from, began] = [next, performance.now()];
    await Promise.all(
      senders.map(async (sender) => {
        while (next - from < rate * duration) {
          const n = next++;
          await sleep(began + ((n - from) * 1000) / rate - performance.now());
          sentAt.set(String(n), performance.now());
          await sender.send(subject.write((n * 7919) % watches, `<<${n}>>`));
        }
      }),
    );
    await until(() => sentAt.size === 0, 20_000);
    return (next - from) / ((performance.now() - began) / 1000);
  }
  // Statistics reach their view about a second late.
  const transactions = () =>
    sleep(1500).then(async () => Number((await sql`SELECT sum(xact_commit) AS n FROM pg_stat_database`)[0].n));
  await writeFor(seconds / 2);
  latencies = [];
  const [before, warmUp] = [await transactions(), next];
  const achieved = await writeFor(seconds);
  for (const connection of senders) connection.close();
  for (const { socket } of streams) socket.destroy();
  await server.stop();
  const reads = ((await transactions()) - before) / (next - warmUp) - 1;
  return { achieved, p50: quantile(latencies, 0.5), p99: quantile(latencies, 0.99), lost: sentAt.size, bytes, reads };
}

type Run = Awaited<ReturnType<typeof measure>>;

/** Losses are summed: a median would hide a round that had some. */
function summarize(runs: Run[]) {
  const all = (figure: keyof Run) => runs.map((run) => run[figure]);
  return {
    achieved: median(all("achieved")),
    p50: median(all("p50")),
    p99s: all("p99"),
    lost: all("lost").reduce((sum, lost) => sum + lost),
    bytes: median(all("bytes")),
    reads: median(all("reads")),
  };
}

export default async function watches(database: BenchDatabase): Promise<Goal[]> {
  const runs = {
    // First, while the table has no trigger of ours, and so only once. It runs every live query again after each write.
    "Remult, 5,000 watches": [await measure(database, remult, 5000, 0.4, 10)],
    ...(await interleave({
      "dsrpc, 500 watches": () => measure(database, dsrpc, 500, 500, 10),
      "dsrpc, 5,000 watches": () => measure(database, dsrpc, 5000, 500, 10),
    })),
  };
  const results = Object.entries(runs).map(([name, ofOne]) => ({ name, ...summarize(ofOne) }));
  printTable(
    "Watches with distinct equality filters",
    ["Server", "Writes a second", "p50, ms", "p99, ms", "Lost", "kB a watch", "Other transactions a write"],
    results.map(({ name, achieved, p50, p99s, lost, bytes, reads }) => [
      name,
      ...[achieved, p50].map(round),
      p99s.length > 1 ? withSpread(p99s) : round(p99s[0]),
      ...[lost, bytes / 1000, reads].map(round),
    ]),
  );
  const [, few, many] = results;
  return [
    { name: "5,000 watches: writes a second", value: many.achieved, atLeast: 490 },
    { name: "5,000 watches: write to client at p99, ms", value: median(many.p99s), atMost: 50 },
    { name: "5,000 watches: changes lost", value: many.lost, atMost: 0 },
    { name: "5,000 watches: kB a watch", value: many.bytes / 1000, atMost: 30 },
    { name: "Ten times the watches: times the database reads", value: many.reads / few.reads, atMost: 1.2 },
    { name: "Ten times the watches: times the memory", value: (many.bytes / few.bytes) * 10, atMost: 10 },
  ];
}
