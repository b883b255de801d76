import { createHash } from "node:crypto";
import { afterAll, beforeAll, expect, it } from "vitest";
import { follow, sorted, until } from "../support/live.ts";
import { fetchOf, records, where } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

/** It does not compress, and has what a row's text must escape. */
const large = (name: string, length = 100) =>
  Array.from({ length }, (_, n) => createHash("sha256").update(`${name} ${n}`).digest("base64")).join(' "é\\,');
const texts = ["a", "b", "c"].map((name) => large(name));

const schema = `
  CREATE DOMAIN filled AS text NOT NULL;
  CREATE TABLE doc (
    id int PRIMARY KEY, gone int, n int NOT NULL DEFAULT 0, body text, "the %s notes" jsonb, raw bytea, tag filled DEFAULT ''
  ) PARTITION BY RANGE (id);
  CREATE TABLE doc_low PARTITION OF doc FOR VALUES FROM (0) TO (5);
  ALTER TABLE doc DROP gone;
  CREATE TABLE doc_high (tag filled DEFAULT '', raw bytea, "the %s notes" jsonb, body text, n int NOT NULL, id int NOT NULL);
  ALTER TABLE doc ATTACH PARTITION doc_high FOR VALUES FROM (5) TO (100);
  CREATE TABLE article (id int PRIMARY KEY, views int NOT NULL DEFAULT 0, body text);
  CREATE TABLE named (name text PRIMARY KEY, n int, body text);
  CREATE TABLE other (id int PRIMARY KEY)`;

let app: TestServer;
beforeAll(async () => {
  app = await serve({ schema, live: true });
});
afterAll(() => app.close());

const watchOf = (dataSource: string, rest = {}) => follow(app.url, [{ id: "w", watch: { dataSource, ...rest } }]);
const resets = (follower) => follower.all("changes").filter(({ reset }) => reset).length;

it.each(["read committed", "repeatable read"])("logs a counter without the text beside it, at %s", async (level) => {
  const [id, body] = [level.length, large(level, 2000)];
  await app.sql`INSERT INTO article VALUES (${id}, 0, ${body})`;
  const [open, away] = await Promise.all([1, 2].map(() => watchOf("article", { match: { id } })));
  away.close();
  const [{ bytes }] = await app.sql.begin(`isolation level ${level}`, async (sql) => {
    await sql`UPDATE article SET views = 1 WHERE id = ${id}`;
    return sql`SELECT sum(length(c::text))::int AS bytes FROM dsrpc.change c WHERE xid = pg_current_xact_id()`;
  });
  expect(bytes).toBeLessThan(200);
  for (const follower of [open, await away.resume(app.url)]) {
    await until(() => expect(follower.rows()).toEqual([{ id, views: 1, body }]));
    expect(resets(follower)).toBe(1);
  }
});

it("keeps watches that show, filter on or ignore large values equal to a fetch, with no reset", async () => {
  const requests = [
    {},
    { outputs: ["n"] },
    { outputs: ["body"] },
    { match: { body: texts[0] }, outputs: ["n"] },
    { match: { n: 1 } },
    { criteria: where("body", "isNull") },
    { criteria: where("body", "notEqual", texts[1]), outputs: ["raw"] },
    { match: { body: texts[2] }, sortBy: ["n"] },
  ].map((rest) => ({ dataSource: "doc", ...rest }));
  const subscriptions = requests.map((watch, index) => ({ id: String(index), watch }));
  const matched = subscriptions.slice(0, -1);
  const [all, open, resuming] = await Promise.all(
    [subscriptions, matched, matched].map((some) => follow(app.url, some)),
  );

  let seed = 17;
  const draw = (count: number) => {
    seed = (seed * 48_271) % 2_147_483_647;
    return seed % count;
  };
  const text = () => [...texts, ...texts, "small", null][draw(8)];
  const writes = [
    (
      sql,
    ) => sql`INSERT INTO doc VALUES (${draw(10)}, 0, ${text()}, to_jsonb(${text()}::text), convert_to(${text()}, 'UTF8'),
      ${texts[draw(3)]}) ON CONFLICT DO NOTHING`,
    (sql) => sql`UPDATE doc SET n = ${draw(3)} WHERE id % 2 = ${draw(2)}`,
    (sql) => sql`UPDATE doc SET n = ${draw(3)} WHERE id = ${draw(10)}`,
    (sql) => sql`UPDATE doc SET body = ${text()} WHERE id % 4 = ${draw(4)}`,
    (sql) => sql`UPDATE doc SET body = tag, tag = coalesce(body, '') WHERE id = ${draw(10)}`,
    (sql, to = draw(10)) => sql`UPDATE doc SET id = ${to} WHERE id = ${draw(10)} AND ${to} NOT IN (SELECT id FROM doc)`,
    (sql) => sql`DELETE FROM doc WHERE id = ${draw(20)}`,
  ];
  for (let round = 0; round < 16; round++) {
    resuming.close();
    await app.sql.begin(async (sql) => {
      await writes[0](sql);
      for (let left = draw(10); left >= 0; left--) await writes[draw(writes.length)](sql);
    });
    const expected = await Promise.all(
      requests.map((one) =>
        records(app.execute([fetchOf("doc", one.outputs ? { ...one, outputs: ["id", ...one.outputs] } : one)])).then(
          sorted,
        ),
      ),
    );
    for (const [follower, some] of [
      [all, subscriptions],
      [open, matched],
      [await resuming.resume(app.url), matched],
    ] as const) {
      await until(() =>
        expect(some.map(({ id }) => sorted(follower.rows(id)))).toEqual(expected.slice(0, some.length)),
      );
    }
  }
  expect([all, open, resuming].map(resets)).toEqual([8, 7, 7]);
  expect(
    (await app.sql`SELECT FROM dsrpc.change WHERE part IS NOT NULL AND omitted IS NOT NULL`).length,
  ).toBeGreaterThan(30);
});

it("follows a row whose key is itself large", async () => {
  const name = large("key", 30);
  await app.sql`INSERT INTO named VALUES (${name}, 0, ${texts[0]})`;
  const follower = await watchOf("named");
  await app.sql`UPDATE named SET n = 1`;
  await until(() => expect(follower.rows()).toEqual([{ name, n: 1, body: texts[0] }]));
});

it("holds back no other table's watch while a large value's table is locked", async () => {
  await app.sql`INSERT INTO article VALUES (1, 0, ${texts[0]})`;
  const [follower, other] = [await watchOf("article", { match: { id: 1 } }), await watchOf("other")];
  const locker = await app.sql.reserve();
  await locker.unsafe("BEGIN; UPDATE article SET views = 5 WHERE id = 1; COMMIT; BEGIN; LOCK article");
  await app.sql`INSERT INTO other VALUES (1)`;
  await until(() => expect(other.rows()).toHaveLength(1));
  await locker`COMMIT`.finally(() => locker.release());
  await until(() => expect(follower.rows()).toEqual([{ id: 1, views: 5, body: texts[0] }]));
});

it.each(["ADD extra int DEFAULT 7", "RENAME extra TO more", "DROP more"])(
  "logs the write of a transaction whose snapshot is from before ALTER TABLE %s",
  async (change) => {
    await app.sql`INSERT INTO article VALUES (2, 0, ${texts[1]}) ON CONFLICT DO NOTHING`;
    await app.sql.begin("isolation level repeatable read", async (sql) => {
      await sql`SELECT 1`;
      await app.sql.unsafe(`ALTER TABLE article ${change}`);
      const [{ text }] = await sql.unsafe(
        "UPDATE article a SET views = views + 1 WHERE id = 2 RETURNING a::text AS text",
      );
      expect(await sql`SELECT new_row FROM dsrpc.change WHERE xid = pg_current_xact_id()`).toEqual([{ new_row: text }]);
    });
  },
);

it("resumes right after a column has come and gone", async () => {
  await app.sql`INSERT INTO named VALUES ('brief', 0)`;
  const away = await watchOf("named", { match: { name: "brief" } });
  away.close();
  await app.sql`ALTER TABLE named ADD spare int`;
  await app.sql`UPDATE named SET n = 1 WHERE name = 'brief'`;
  await app.sql`ALTER TABLE named DROP spare`;
  await app.sql`UPDATE named SET n = 2 WHERE name = 'brief'`;
  await away.resume(app.url);
  await until(() => expect(away.rows()).toMatchObject([{ n: 2 }]));
  expect(resets(away)).toBe(2);
});
