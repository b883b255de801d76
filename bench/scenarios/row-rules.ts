import assert from "node:assert/strict";
import { bearer } from "../support/contenders.ts";
import { type BenchDatabase, productCount, rowsPerCategory } from "../support/database.ts";
import { binary } from "../support/dsrpc-calls.ts";
import type { Goal } from "../support/figures.ts";
import type { Call, Load } from "../support/load.ts";
import { race } from "../support/race.ts";
import { http1Sender, type Request } from "../support/senders.ts";
import { startServer } from "../support/server-process.ts";
import { firstNames } from "../support/works.ts";

const categories = productCount / rowsPerCategory;
const people = 10_000;

/** Person n is a member of category n, and of the four after it. */
const membersSql = `
  CREATE TABLE category (id int PRIMARY KEY);
  INSERT INTO category SELECT generate_series(0, ${categories - 1});
  CREATE TABLE member (category int REFERENCES category, person text, PRIMARY KEY (category, person));
  INSERT INTO member SELECT (n + step) % ${categories}, 'person' || n
    FROM generate_series(0, ${people - 1}) n, generate_series(0, 4) step;
  CREATE INDEX ON member (person);`;

interface Asker {
  request(category: number, person: string): Request;
  read(body: Buffer): { rows: readonly Record<string, unknown>[]; total?: number };
}

const askers: Record<string, Asker> = {
  dsrpc: {
    request(category, person) {
      const page = { match: { category }, sortBy: ["name"], endRow: 75 };
      const call = binary.request({ requests: [{ dataSource: "product", operationType: "fetch", ...page }] });
      return { ...call, headers: { ...call.headers, ...bearer(person) } };
    },
    read(body) {
      const [{ records, totalRows }] = binary.result(body).responses;
      return { rows: records, total: totalRows };
    },
  },
  floor: {
    request: (category, person) => ({ path: `/memberPage/${category}`, body: JSON.stringify({ person }) }),
    read: (body) => JSON.parse(body.toString()),
  },
};

function callOf({ request, read }: Asker, n: number): Call {
  const expected = firstNames(n % categories);
  function verify(body: Buffer) {
    const { rows, total } = read(body);
    assert.deepEqual([rows.map(({ name }) => name), total], [expected, rowsPerCategory]);
  }
  return { ...request(n % categories, `person${n}`), marker: expected[74], verify };
}

/** A server that left the rule out would be faster. */
async function assertHidden({ request, read }: Asker, port: number) {
  const sender = await http1Sender(port);
  assert.deepEqual(read(await sender.send(request(100, "person0"))), { rows: [], total: 0 });
  sender.close();
}

/** A page of products, which only the members of their category may fetch. */
export default async function rowRules({ url, sql }: BenchDatabase): Promise<Goal[]> {
  await sql.unsafe(membersSql);
  await sql.unsafe("VACUUM ANALYZE category, member");
  const loads: Record<string, Load> = {};
  for (const [name, asker] of Object.entries(askers)) {
    const server = await startServer(name, url, "members");
    await assertHidden(asker, server.port);
    const calls = Array.from({ length: 1000 }, (_, n) => callOf(asker, n));
    loads[name] = { server, call: (n) => calls[n % calls.length] };
  }
  const title = "A page under a membership rule";
  const figure = await race(title, loads);
  for (const { server } of Object.values(loads)) await server.stop();
  await sql`DROP TABLE member, category`;
  const share = figure("dsrpc", "rate") / figure("floor", "rate");
  return [{ name: `${title}: share of the floor`, value: share, atLeast: 0.8 }];
}
