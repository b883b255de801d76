import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { createServer, type DSRequest } from "../../src/index.ts";
import { type DatabaseProxy, startProxy } from "../support/peers/database-proxy.ts";
import { column, fetchOf, first, where } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

let app: TestServer;
let proxy: DatabaseProxy;
let proxied: TestServer["server"];
beforeAll(async () => {
  app = await serve({
    limits: { maxRows: 20_000 },
    schema: `
      CREATE TABLE small AS SELECT id, 1 AS same, nullif(id % 4, 0) AS a, nullif(id % 3, 0)::text AS b FROM generate_series(1, 100) id ORDER BY md5(id::text);
      CREATE TABLE keyless AS SELECT * FROM small;
      ALTER TABLE small ADD PRIMARY KEY (id);
      CREATE TABLE big AS SELECT id, nullif(id % 5000, 0) AS n, md5(id::text)::varchar(32) AS name, date '2020-01-01' + id / 20 AS day FROM generate_series(1, 50000) id;
      ALTER TABLE big ADD PRIMARY KEY (id);
      CREATE INDEX ON big (n, id);
      CREATE INDEX ON big (name);
      CREATE INDEX ON big (day);
      ANALYZE;`,
  });
  proxy = await startProxy(app.database.url);
  proxied = await createServer({ database: proxy.url });
});
afterAll(async () => {
  await proxied.close();
  await proxy.close();
  await app.close();
});

const page = (source: string, rest: Partial<DSRequest>) => first(app.execute([fetchOf(source, rest)]));
const oneTo = (last: number) => Array.from({ length: last }, (_, at) => at + 1);

describe("paging by position", () => {
  it.each(["small", "keyless"])("gives every row of %s once when all sort alike", async (source) => {
    const pages = await Promise.all(
      oneTo(10).map((at) =>
        column("id", app.execute([fetchOf(source, { sortBy: ["same"], startRow: at * 10 - 10, endRow: at * 10 })])),
      ),
    );
    expect(pages.flat()).toEqual(oneTo(100));
  });

  it.each([
    [0, 0, 0],
    [0, 100, 100],
    [95, 105, 100],
    [100, 110, 100],
    [500, 510, 500],
  ])("tells the total for rows %i to %i", async (startRow, end, endRow) => {
    const response = await page("small", { startRow, endRow: end });
    expect(response).toMatchObject({ totalRows: 100, endRow });
    expect(response.records).toHaveLength(endRow - startRow);
  });

  it("stops at the caps, and shows that it did", async () => {
    expect(await page("big", { outputs: ["id"] })).toMatchObject({ endRow: 10_000, totalRows: 50_000 });
    expect(await page("big", { outputs: ["id"], endRow: 50_000 })).toMatchObject({ endRow: 20_000, totalRows: 50_000 });
    const criteria = { fieldName: "id", operator: "notInSet", reference: { request: 0, field: "id", all: true } };
    const { responses } = await app.execute([fetchOf("big", { outputs: ["id"] }), fetchOf("small", { criteria })]);
    expect(responses[1].message).toMatch(/too many/);
  });

  it("says only whether more follow when loading progressively", async () => {
    expect(await page("small", { progressiveLoading: true, endRow: 10 })).toMatchObject({ endRow: 10, totalRows: 11 });
    expect(await page("small", { progressiveLoading: true, startRow: 90, endRow: 100 })).toMatchObject({
      endRow: 100,
      totalRows: 100,
    });
  });
});

describe("paging by key", () => {
  it.each([[[]], [["a"]], [["-a"]], [["a", "-b"]], [["-b", "a", "-id"]]])(
    "gives every row once across nulls, sorted by %j",
    async (sortBy) => {
      const seen = [];
      for (let pageToken: string | undefined = ""; pageToken !== undefined; ) {
        const response = await page("small", { sortBy, pageToken, endRow: 7, outputs: ["id"] });
        seen.push(...response.records);
        pageToken = response.nextPageToken;
      }
      expect(seen).toEqual((await page("small", { sortBy, outputs: ["id"] })).records);
    },
  );

  it("refuses a token from another order, and a source with no key", async () => {
    const { nextPageToken } = await page("small", { sortBy: ["a"], pageToken: "", endRow: 1 });
    for (const pageToken of [nextPageToken, "%%%", btoa("7")])
      expect((await page("small", { sortBy: ["-a"], pageToken })).message).toMatch(/pageToken/);
    expect((await page("keyless", { pageToken: "" })).message).toMatch(/no primary key/);
  });
});

describe("ordinary indexes", () => {
  /** Runs a fetch, and then has PostgreSQL explain the very statement that it was sent. */
  async function explain(rest: Partial<DSRequest>) {
    expect((await proxied.execute({ requests: [fetchOf("big", rest)] })).queueStatus).toBe("success");
    const { text, parameters } = proxy.lastStatement;
    const typed = parameters.map((value) => app.sql.typed(value, 705));
    const lines = await app.sql.unsafe(`EXPLAIN (ANALYZE, COSTS OFF, TIMING OFF) ${text}`, typed).values();
    return lines.filter(([line]) => !line.includes("never executed")).join("\n");
  }

  it.each([
    ["a key", { match: { id: 77 } }],
    ["an equal number", { match: { n: 77 } }],
    ["an equal text", { match: { name: "c4ca4238a0b923820dcc509a6f75849b" } }],
    ["a set", { criteria: where("n", "inSet", [1, 2, 3]) }],
    [
      "a range of dates",
      { criteria: { fieldName: "day", operator: "betweenInclusive", start: "2021-01-01", end: "2021-01-03" } },
    ],
    ["a lower bound", { criteria: where("id", "greaterThan", 49_900), sortBy: ["id"] }],
    ["an upper bound, which takes in nulls", { criteria: where("n", "lessThan", 3), sortBy: ["day"] }],
    ["a sort", { sortBy: ["name"], endRow: 20, progressiveLoading: true }],
    ["a sort downwards", { sortBy: ["-day"], endRow: 20, progressiveLoading: true }],
  ])("serve %s", async (_, request) => {
    const plan = await explain(request);
    expect(plan).toMatch(/Index/);
    expect(plan).not.toMatch(/Seq Scan/);
  });

  it("take a page by key from far into the table without reading what is before it", async () => {
    const { nextPageToken } = await page("big", { sortBy: ["n"], pageToken: "", endRow: 20_000, outputs: ["id"] });
    const plan = await explain({ sortBy: ["n"], pageToken: nextPageToken, endRow: 10 });
    const counts = [...plan.matchAll(/(?:rows=|Filter: )(\d+)/g)].map(([, count]) => Number(count));
    expect(Math.max(...counts)).toBeLessThan(50);
    expect(counts.length).toBeGreaterThan(0);
  });
});
