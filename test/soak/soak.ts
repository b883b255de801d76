// npm run soak [-- --seconds 300 --seed 1]. Clients move money through two nodes while everything around them breaks.
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual, parseArgs } from "node:util";
import { createClient, fetchSchema } from "../../src/client.ts";
import { accounts, total, transferRequests } from "./bank.ts";
import { startCluster } from "./cluster.ts";

const { values: options } = parseArgs({
  options: { seconds: { type: "string", default: "300" }, seed: { type: "string", default: "1" } },
});

/** The seed fixes the transfers and the order of the faults. How they interleave is up to the machine. */
function randomFrom(seed: number) {
  let state = (seed * 7919 + 1) % 2_147_483_647;
  return (below: number) => {
    state = (state * 48_271) % 2_147_483_647;
    return state % below;
  };
}

const cluster = await startCluster();
const end = Date.now() + Number(options.seconds) * 1000;
const outcomes = new Map<string, "acknowledged" | "refused" | "unknown">();
const figures: Record<string, number> = {};
const problems = new Set<string>();
const count = (name: string) => (figures[name] = (figures[name] ?? 0) + 1);

async function send(url: string, queue: object): Promise<"acknowledged" | "refused" | "unavailable" | "unknown"> {
  const request = {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(queue),
    signal: AbortSignal.timeout(30_000),
  };
  const reply = await fetch(`${url}/dsrpc.v1.DataService/Execute`, request)
    .then((response) => response.json())
    .catch(() => ({ code: "no reply" }));
  count(`replies: ${reply.queueStatus ?? reply.code}`);
  if (reply.queueStatus) return reply.queueStatus === "STATUS_SUCCESS" ? "acknowledged" : "refused";
  if (!["unavailable", "unknown", "no reply"].includes(reply.code))
    problems.add(`A call failed with ${reply.code}: ${reply.message}`);
  return reply.code === "unavailable" ? "unavailable" : "unknown";
}

/** With a key a transfer is sent until it has an answer. Without one it is sent once, and the reply is held to its word. */
async function customer(number: number) {
  const random = randomFrom(Number(options.seed) * 100 + number);
  for (let n = 0; Date.now() < end; n++) {
    const tag = `${number}-${n}`;
    const requests = transferRequests({
      tag,
      payer: 1 + random(accounts),
      payee: 1 + random(accounts),
      amount: 1 + random(400),
    });
    const queue = {
      requests,
      idempotencyKey: number % 2 ? tag : undefined,
      isolation: random(4) ? undefined : "ISOLATION_SERIALIZABLE",
    };
    for (let node = random(2); ; node++) {
      const outcome = await send(cluster.urls[node % 2], queue);
      const isAnswer = outcome === "acknowledged" || outcome === "refused";
      if (!isAnswer) await sleep(50);
      if (!isAnswer && queue.idempotencyKey && Date.now() < end + 60_000) continue;
      outcomes.set(tag, outcome === "unavailable" ? (queue.idempotencyKey ? "unknown" : "refused") : outcome);
      break;
    }
  }
}

async function saboteur() {
  const random = randomFrom(Number(options.seed));
  while (Date.now() < end) {
    const waiting = Object.entries(cluster.faults);
    while (waiting.length > 0 && Date.now() < end) {
      const [[name, fault]] = waiting.splice(random(waiting.length), 1);
      await sleep(500 + random(1500));
      await fault(random(2));
      count(`faults: ${name}`);
    }
  }
}

const sum = (rows: readonly Record<string, unknown>[], field: string) =>
  rows.reduce((all, row) => all + Number(row[field]), 0);
const byId = (rows: readonly Record<string, unknown>[]) =>
  rows.map((row) => ({ ...row })).sort((a, b) => Number(a.id) - Number(b.id));

async function watchers(url: string) {
  const db = createClient(await fetchSchema({ url }), { url, retry: { maxDelayMs: 1000 } });
  const all = db.source("account").watch();
  const watches = {
    "TABLE account": all,
    "SELECT * FROM account WHERE balance > 1000": db
      .source("account")
      .watch({ where: { balance: { greaterThan: 1000 } } }),
    "SELECT * FROM account ORDER BY balance DESC, id LIMIT 5": db
      .source("account")
      .watch({ sortBy: ["-balance"], endRow: 5 }),
    "SELECT * FROM transfer WHERE payer = 7": db.source("transfer").watch({ where: { payer: 7 } }),
  };
  all.subscribe(({ status, records }) => {
    if (status === "live" && sum(records, "balance") !== total) problems.add("A watcher saw half a transfer");
  });
  for (const watch of Object.values(watches)) watch.subscribe(({ status }) => count(`watch states: ${status}`));
  return Object.entries(watches);
}

async function audit(watches: Awaited<ReturnType<typeof watchers>>) {
  const saved = new Map(
    (await cluster.query("SELECT tag, count(*)::int AS n FROM transfer GROUP BY tag")).map(({ tag, n }) => [tag, n]),
  );
  const allowed = { acknowledged: [1], refused: [0], unknown: [0, 1] };
  for (const [tag, outcome] of outcomes) {
    count(`transfers: ${outcome}`);
    if (!allowed[outcome].includes(saved.get(tag) ?? 0))
      problems.add(`Transfer ${tag} was ${outcome}, and is there ${saved.get(tag) ?? 0} times`);
  }
  if (!figures["transfers: acknowledged"] || !figures["transfers: refused"])
    problems.add("Too little happened to tell anything");
  if (sum(await cluster.query("TABLE account"), "balance") !== total) problems.add("The total has changed");
  const wrong = await cluster.query(`SELECT FROM account WHERE balance <> ${total / accounts}
    + (SELECT coalesce(sum(amount), 0) FROM transfer WHERE payee = account.id) - (SELECT coalesce(sum(amount), 0) FROM transfer WHERE payer = account.id)`);
  if (wrong.length > 0) problems.add(`${wrong.length} balances differ from their transfers`);

  const patience = Date.now() + 30_000;
  for (const [text, watch] of watches) {
    const expected = byId([...(await cluster.query(text))]);
    const agrees = () =>
      watch.getSnapshot().status === "live" && isDeepStrictEqual(byId(watch.getSnapshot().records), expected);
    while (!agrees() && Date.now() < patience) await sleep(100);
    if (!agrees()) problems.add(`A watcher (${watch.getSnapshot().status}) differs from: ${text}`);
  }
}

try {
  const watches = (await Promise.all(cluster.urls.map(watchers))).flat();
  await Promise.all([saboteur(), ...Array.from({ length: 8 }, (_, number) => customer(number))]);
  await audit(watches);
} finally {
  await cluster.stop();
}
for (const name of Object.keys(figures).sort()) console.log(`${String(figures[name]).padStart(8)}  ${name}`);
for (const problem of [...problems, ...cluster.crashes]) console.error(problem);
const passed = problems.size + cluster.crashes.length === 0;
console.log(passed ? `The books balance, with seed ${options.seed}.` : `Failed, with seed ${options.seed}.`);
process.exit(passed ? 0 : 1);
