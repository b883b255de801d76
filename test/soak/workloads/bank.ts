import { setTimeout as sleep } from "node:timers/promises";
import type { Cluster } from "../cluster/cluster.ts";
import { patienceMs } from "../eventually.ts";
import { accounts, openingBalance } from "../project.ts";
import { randomFrom } from "../random.ts";
import { count, problem } from "../report.ts";
import { call, clientOf, tokenOf } from "../users.ts";
import { checkWatch, type Rows } from "./checked-watch.ts";
import type { Workload } from "./workload.ts";

const timesSaved = { acknowledged: [1], refused: [0], unknown: [0, 1] };
type Outcomes = Map<string, keyof typeof timesSaved>;

const isOffTotal = (rows: Rows) =>
  rows.reduce((sum, { balance }) => sum + Number(balance), 0) !== accounts * openingBalance;

/** Eight customers move money between accounts, while a user on each node watches. */
export async function bank(cluster: Cluster, seed: number): Promise<Workload> {
  const outcomes: Outcomes = new Map();
  const comparisons = (await Promise.all(cluster.urls.map((url) => watchBank(cluster, url)))).flat();
  return {
    actors: await Promise.all(Array.from({ length: 8 }, (_, number) => customer(cluster, seed, number, outcomes))),
    async audit() {
      await auditBooks(cluster, outcomes);
      await Promise.all(comparisons.map((compare) => compare()));
    },
  };
}

/** Records a transfer, and moves the money by what that record says. The payer goes second, so a refusal has work to undo. */
function transferRequests(values: { tag: string; payer: number; payee: number; amount: number }) {
  const move = (operationId: string, field: string) => ({
    dataSource: "account",
    operationType: "OPERATION_TYPE_UPDATE",
    operationId,
    references: { id: { request: 0, field }, balance: { request: 0, field: "amount" } },
  });
  return [
    { dataSource: "transfer", operationType: "OPERATION_TYPE_ADD", values },
    move("credit", "payee"),
    move("debit", "payer"),
  ];
}

/** With a key a transfer is sent until it has an answer. Without one it is sent once, and the reply is held to its word. */
async function customer({ urls }: Cluster, seed: number, number: number, outcomes: Outcomes) {
  const name = `customer${number}`;
  const [random, token] = [randomFrom(seed, name), await tokenOf(name)];
  let sent = 0;

  async function send(queue: { requests: object[]; idempotencyKey?: string; isolation?: string }) {
    const deadline = Date.now() + patienceMs;
    for (let node = random.below(urls.length); Date.now() < deadline; node++) {
      const { outcome, reason } = await call(urls[node % urls.length], token, "DataService/Execute", queue);
      count("Replies to transfers", reason);
      if (outcome === "acknowledged" || outcome === "refused") return outcome;
      await sleep(100);
      if (!queue.idempotencyKey) return outcome === "turned away" ? "refused" : outcome;
    }
    problem("A transfer with a key got no answer", queue.idempotencyKey);
    return "unknown";
  }

  return async () => {
    const tag = `${name}-${sent++}`;
    const [payer, payee] = [random.between(1, accounts), random.between(1, accounts)];
    const outcome = await send({
      requests: transferRequests({ tag, payer, payee, amount: random.between(1, 400) }),
      idempotencyKey: number % 2 ? tag : undefined,
      isolation: random.below(4) ? undefined : "ISOLATION_SERIALIZABLE",
    });
    outcomes.set(tag, outcome);
    count("Transfers", outcome);
  };
}

async function watchBank({ database }: Cluster, url: string) {
  const db = await clientOf("teller", url);
  const [account, transfer] = [db.source("account"), db.source("transfer")];
  const transfers = "transfer.id, tag, payer, payee, amount";
  return [
    checkWatch(database, account.watch(), {
      sql: "SELECT id, balance FROM account",
      never: { "A watcher saw half a transfer": isOffTotal },
    }),
    checkWatch(database, account.watch({ where: { balance: { greaterThan: 1000 } } }), {
      sql: "SELECT id, balance FROM account WHERE balance > 1000",
    }),
    checkWatch(database, account.watch({ sortBy: ["-balance"], endRow: 5 }), {
      sql: "SELECT id, balance FROM account ORDER BY balance DESC, id LIMIT 5",
      never: { "A window was not full": (rows) => rows.length !== 5 },
    }),
    checkWatch(database, transfer.watch({ where: { payer: 7 } }), {
      sql: `SELECT ${transfers} FROM transfer WHERE payer = 7`,
    }),
    checkWatch(
      database,
      transfer.watch({ where: { payer: 8 }, sortBy: ["-id"], endRow: 10, additionalOutputs: ["funds!payee.balance"] }),
      {
        sql: `SELECT ${transfers}, balance AS funds FROM transfer JOIN account ON account.id = payee WHERE payer = 8 ORDER BY 1 DESC LIMIT 10`,
      },
    ),
  ];
}

async function auditBooks({ database: { query } }: Cluster, outcomes: Outcomes) {
  const tags = await query("SELECT tag, count(*)::int AS n FROM transfer GROUP BY tag");
  const saved = new Map(tags.map(({ tag, n }) => [tag, n]));
  for (const [tag, outcome] of outcomes) {
    const times = saved.get(tag) ?? 0;
    if (!timesSaved[outcome].includes(times)) problem(`A transfer was ${outcome}, and is there ${times} times`, tag);
  }
  if (isOffTotal(await query("TABLE account"))) problem("The total has changed");
  const wrong = await query(`SELECT FROM account WHERE balance <> ${openingBalance}
    + (SELECT coalesce(sum(amount), 0) FROM transfer WHERE payee = account.id)
    - (SELECT coalesce(sum(amount), 0) FROM transfer WHERE payer = account.id)`);
  if (wrong.length > 0) problem("Balances differ from their transfers", `${wrong.length} of them`);
}
