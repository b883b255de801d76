import { setTimeout as sleep } from "node:timers/promises";
import { createClient } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-node";
import { expect, onTestFinished } from "vitest";
import type { Queue, User } from "../../src/index.ts";
import type { WatchSubscription } from "../../src/model/live/subscription.ts";
import { DataService } from "../../src/proto.ts";
import { queueToMessage } from "../../src/wire/queue-message.ts";
import { resultFromMessage } from "../../src/wire/result-message.ts";
import { valueToMessage } from "../../src/wire/value-message.ts";
import { createProject, startCli } from "./cli.ts";
import { createDatabase } from "./database.ts";
import { bearer, Follower, liveClient, secret, sorted, until } from "./live.ts";
import { add, fetchOf, records, where } from "./requests.ts";

/** Every transaction keeps each owner's entries and offsets at a sum of zero, so half of one would show. */
const schema = `
  CREATE TABLE entry (id int PRIMARY KEY, owner text NOT NULL, amount int NOT NULL, tag int NOT NULL DEFAULT 0);
  CREATE TABLE "offset" (
    id int PRIMARY KEY REFERENCES entry ON DELETE CASCADE ON UPDATE CASCADE, owner text NOT NULL, amount int NOT NULL
  )`;
const descriptor = (id: string) => ({ id, autoDeriveSchema: true, live: true, ownerIdField: "owner" });
const users: User[] = [{ id: "ann" }, { id: "bob" }, { id: "cy" }];
const total = [{ function: "sum", field: "amount" }] as const;

export interface ChaosOptions {
  seed: number;
  /** Transactions by each of the four writers. */
  steps: number;
  /** Turns the database's URL into the one that the servers use. */
  route?(url: string): Promise<string>;
}

/** Writers, watchers and publishers work against two server processes, while streams break and one is killed. */
export async function runChaos({ seed, steps, route }: ChaosOptions) {
  const database = await createDatabase(schema);
  onTestFinished(() => database.drop());
  const folder = createProject({ "entry.ds.json": descriptor("entry"), "offset.ds.json": descriptor("offset") });
  const args = ["serve", folder, "--port", "0", "--database", (await route?.(database.url)) ?? database.url];
  const nodes = await Promise.all([1, 2].map(() => startCli(args, { DSRPC_JWT_SECRET: secret })));
  onTestFinished(() => void nodes.map((node) => node.kill()));
  const urls = nodes.map(({ url }) => url);
  const tokens = new Map(await Promise.all(users.map(async (user) => [user, await bearer(user)] as const)));

  const execute = async (url: string, queue: Queue, user: User) => {
    const client = createClient(DataService, createConnectTransport({ baseUrl: url, httpVersion: "1.1" }));
    return resultFromMessage(await client.execute(queueToMessage(queue), { headers: tokens.get(user) }));
  };
  /** A call that fails may have been saved, so it is repeated with the same ids. */
  const insist = <T>(random: Random, call: (url: string) => Promise<T>) => until(() => call(random.of(urls)), 30_000);

  const halves: string[] = [];
  const random = randomFrom(seed);
  const watchers = Array.from({ length: 9 }, (_, index) => {
    const user = users[index % users.length] as User;
    const watches = randomWatches(random, index % 2 === 0);
    const onReply = (follower: Follower) => {
      const sum = [...follower.rows("entries"), ...follower.rows("offsets")].reduce(
        (all, row) => all + Number(row.amount),
        0,
      );
      if (sum !== 0) halves.push(`Watcher ${index} saw a sum of ${sum}`);
    };
    const subscriptions = [...watches, { id: "chat", channel: "chat" }];
    return { user, watches, follower: new Follower(subscriptions, { headers: tokens.get(user), onReply }) };
  });
  let isOver = false;
  onTestFinished(() => {
    isOver = true;
    for (const { follower } of watchers) follower.close();
  });
  await Promise.all(watchers.map(({ follower }) => follower.resume(random.of(urls))));
  for (const { follower } of watchers) {
    void (async () => {
      for (await follower.ended; !isOver; await follower.ended) follower.connect(random.of(urls));
    })();
  }

  const sent: string[] = [];
  const writeQueues = async (writer: number, random: Random, id: number) => {
    const [amount, user, messageId] = [random.below(100), random.of(users), `${writer} ${id}`];
    if (random.below(3) === 0) {
      const message = { channels: [{ name: "chat" }], messageId, data: valueToMessage(null) };
      await insist(random, (url) => liveClient(url).publish(message, { headers: tokens.get(user) }));
      return void sent.push(messageId);
    }
    const fails = random.below(5) === 0;
    const requests = [
      add("entry", { id, amount, tag: random.below(3) }),
      add("offset", { id: fails ? -1 : id, amount: -amount }),
    ];
    const queue = { requests, idempotencyKey: messageId, publish: [{ channels: ["chat"], messageId, data: null }] };
    const { queueStatus } = await insist(random, (url) => execute(url, queue, user));
    expect(queueStatus).toBe(fails ? "validationError" : "success");
    if (!fails) sent.push(messageId);
  };
  const writeSql = async (random: Random, id: number) => {
    const connection = await database.sql.reserve();
    await connection`BEGIN`;
    const [row] =
      await connection`SELECT id FROM entry ORDER BY md5(id || ${String(id)}) LIMIT 1 FOR UPDATE SKIP LOCKED`;
    for (const statement of randomStatements(random, row?.id ?? 0, id)) {
      await connection.unsafe(statement);
      if (random.below(4) === 0) await sleep(random.below(60));
    }
    await connection.unsafe(random.below(5) === 0 ? "ROLLBACK" : "COMMIT");
    connection.release();
  };
  await Promise.all(
    [0, 1, 2, 3].map(async (writer) => {
      const random = randomFrom(seed + writer + 1);
      for (let step = 1; step <= steps; step++) {
        await (writer < 2 ? writeQueues(writer, random, step * 4 + writer) : writeSql(random, step * 4 + writer));
        if (random.below(6) === 0) random.of(watchers).follower.close();
        if (writer === 0 && step === Math.ceil(steps / 2)) await nodes[0]?.kill();
      }
    }),
  );

  const survivor = urls[1] as string;
  for (const { user, watches, follower } of watchers) {
    for (const { id, watch } of watches) {
      const fresh = await records(execute(survivor, { requests: [fetchOf(watch.dataSource, watch)] }, user));
      const arrange = watch.sortBy ? (rows: typeof fresh) => rows : sorted;
      await until(() => expect(arrange(follower.rows(id)), `${id} with seed ${seed}`).toEqual(arrange(fresh)));
    }
    await until(() =>
      expect(
        follower
          .all("message")
          .map(({ messageId }) => messageId)
          .sort(),
      ).toEqual(sent.sort()),
    );
    expect(follower.all("message").map(({ sequence }) => sequence)).toEqual(sent.map((_, index) => index + 1));
    expect(follower.all("error")).toEqual([]);
    expect(follower.all("changes", "entries").filter(({ reset }) => reset)).toHaveLength(1);
  }
  expect(halves).toEqual([]);
}

function randomWatches(random: Random, runsQueries: boolean): WatchSubscription[] {
  const matched = [
    { match: { tag: random.below(3) } },
    { criteria: where("amount", "greaterThan", random.below(100)) },
  ];
  const requeried = [
    { sortBy: ["-amount"], startRow: random.below(3), endRow: 6 },
    { groupBy: ["tag"], summaries: total },
    { dataSource: "offset", additionalOutputs: ["entry.tag"] },
  ];
  return [
    { id: "entries", watch: { dataSource: "entry" } },
    { id: "offsets", watch: { dataSource: "offset", summaries: runsQueries ? total : undefined } },
    ...[random.of(matched), ...(runsQueries ? requeried : [])].map((rest, index) => ({
      id: `random ${index}`,
      watch: { dataSource: "entry", ...rest },
    })),
  ];
}

function randomStatements(random: Random, id: number, newId: number): string[] {
  const [amount, owner] = [random.below(100), random.of(users).id];
  return random.of([
    [
      `INSERT INTO entry VALUES (${newId}, '${owner}', ${amount})`,
      `INSERT INTO "offset" VALUES (${newId}, '${owner}', ${-amount})`,
    ],
    [
      `UPDATE entry SET amount = ${amount}, tag = ${random.below(3)} WHERE id = ${id}`,
      `UPDATE "offset" SET amount = ${-amount} WHERE id = ${id}`,
    ],
    [`UPDATE entry SET owner = '${owner}' WHERE id = ${id}`, `UPDATE "offset" SET owner = '${owner}' WHERE id = ${id}`],
    [`UPDATE entry SET id = ${newId} WHERE id = ${id}`],
    [`DELETE FROM entry WHERE id = ${id}`],
  ]);
}

type Random = ReturnType<typeof randomFrom>;

function randomFrom(seed: number) {
  let state = ((Math.imul(seed, 2654435761) >>> 1) % 2147483646) + 1;
  const below = (bound: number) => {
    state = (state * 48271) % 2147483647;
    return Math.floor((state / 2147483647) * bound);
  };
  return { below, of: <T>(items: readonly T[]) => items[below(items.length)] as T };
}
