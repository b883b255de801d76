import { afterAll, beforeAll, expect, it } from "vitest";
import { createServer, matchesCriteria, memoryStore, sql } from "../../src/index.ts";
import { docExample } from "../support/doc-example.ts";
import { follow, quiet, until } from "../support/live.ts";
import { type DatabaseProxy, startProxy } from "../support/peers/database-proxy.ts";
import { add, column, fetchOf, first, records, update, where } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

/** Only German finds "Häuser" by "Haus", and only English "chairs" by "chair". The database's default does neither. */
const schema = `
  ${docExample("criteria.md", "sql")}
  DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET default_text_search_config = simple', current_database()); END $$;
  INSERT INTO article (title, body) VALUES
    ('Seats', 'Red chairs and a table'), ('Tables', 'The chair is red'), ('Lamps', 'A green lamp'), ('Chairs', NULL);
  CREATE DOMAIN prose AS varchar(200);
  CREATE TABLE text (id serial PRIMARY KEY, article int REFERENCES article, plain text, "Odd ""one""" varchar(99),
    typed prose, weighted text, cut text, bare text, tags text[], filled tsvector,
    made tsvector GENERATED ALWAYS AS (setweight(to_tsvector('german', coalesce(plain, '')), 'A')) STORED);
  CREATE INDEX by_plain ON text USING gin (to_tsvector('german', plain));
  CREATE INDEX by_odd ON text USING gin (to_tsvector('german', coalesce("Odd ""one""", '')), to_tsvector('german', typed));
  CREATE INDEX by_weighted ON text USING gin (setweight(to_tsvector('german', coalesce(weighted, '')), 'B'));
  CREATE INDEX by_cut ON text USING gin (to_tsvector('german', cut || ' ' || plain));
  CREATE INDEX by_filled ON text USING gin (filled);
  CREATE INDEX by_made ON text USING gin (made);
  CREATE TRIGGER fill BEFORE INSERT ON text FOR EACH ROW
    EXECUTE FUNCTION tsvector_update_trigger(filled, 'pg_catalog.german', plain);
  INSERT INTO text (article, plain, "Odd ""one""", typed, weighted, cut, bare, tags)
    SELECT a, t, t, t, t, 'Dach', t, ARRAY['x', t] FROM (VALUES (1, 'Alte Häuser'), (3, 'Neue Straßen')) AS given(a, t);
  CREATE TABLE memo (id serial PRIMARY KEY, body text);
  CREATE INDEX ON memo USING gin (to_tsvector('english', body));`;

const derived = (id: string, rest = {}) => ({ id, autoDeriveSchema: true, ...rest });
const search = (field: string, text: string | null) => where(field, "search", text);
const dataSources = [
  derived("article", { live: true }),
  derived("text"),
  derived("memo", { audit: true, rowRules: [{ where: search("body", "$claims.topic") }] }),
  { id: "kept", store: memoryStore(), fields: [{ name: "id", type: "integer", primaryKey: true }, { name: "body" }] },
];

let home: TestServer;
let proxy: DatabaseProxy;
let app: TestServer;
beforeAll(async () => {
  home = await serve({ schema });
  proxy = await startProxy(home.database.url);
  app = await serve({ database: proxy.url, dataSources });
});
afterAll(async () => {
  await app?.close();
  await proxy?.close();
  await home?.close();
});

const found = (source: string, criteria: object, rest = {}) =>
  column("id", app.execute([fetchOf(source, { criteria, sortBy: ["id"], ...rest })]));

it.each([
  ["chair", [1, 2]],
  ["RED tables", [1]],
  ['"red chair"', [1]],
  ["table or lamps", [1, 3]],
  ["chair -table", [2]],
  ["-chair", [3]],
  ["'); DROP TABLE article; -- & | ! :* \\", []],
  ["", []],
  ["the", []],
  [null, []],
])("reads %j as a search box does", async (text, ids) => {
  expect(await found("article", search("body", text))).toEqual(ids);
});

it("negates a search as it does any criterion", async () => {
  const criteria = { operator: "not", criteria: [search("body", "chair")] };
  expect(await found("article", criteria)).toEqual([3, 4]);
  expect(await found("article", criteria, { strictSQLFiltering: true })).toEqual([3]);
});

it.each([
  ["article", "body", "chairs", [1, 2], "article_to_tsvector_idx"],
  ["article", "words", "chairs", [1, 2, 4], "article_words_idx"],
  ["text", "plain", "Haus", [1], "by_plain"],
  ["text", 'Odd "one"', "Haus", [1], "by_odd"],
  ["text", "typed", "Haus", [1], "by_odd"],
  ["text", "weighted", "Haus", [1], "by_weighted"],
  ["text", "filled", "Häusern", [1], "by_filled"],
  ["text", "made", "Häusern", [1], "by_made"],
  ["text", "article.body", "chair", [1], "article_to_tsvector_idx"],
])("searches %s by %s in its own language, from its index", async (source, field, text, ids, index) => {
  expect(await found(source, search(field, text), { sortBy: undefined })).toEqual(ids);
  const { text: statement, parameters } = proxy.lastStatement;
  const plan = await home.sql.begin(async (inside) => {
    await inside`SELECT set_config('enable_seqscan', 'off', true), set_config('enable_indexscan', 'off', true)`;
    await inside`SET LOCAL enable_nestloop = off`;
    const typed = parameters.map((value) => home.sql.typed(value, 705));
    return inside.unsafe(`EXPLAIN ${statement}`, typed).values();
  });
  expect(plan.join("\n")).toContain(`Bitmap Index Scan on ${index}`);
});

it("uses the database's default where no index is of that field alone", async () => {
  expect(await found("text", search("bare", "Haus"))).toEqual([]);
  expect(await found("text", search("bare", "häuser"))).toEqual([1]);
  expect(await found("text", search("tags", "häuser"))).toEqual([1]);
  expect(await found("text", search("cut", "häuser"))).toEqual([]);
});

it("keeps a field's language in subqueries and through children", async () => {
  const fieldQuery = { dataSource: "text", criteria: search("plain", "Haus") };
  expect(await found("article", { operator: "exists", fieldQuery })).toEqual([1]);
  expect(await found("article", search("text.plain", "Haus"))).toEqual([1]);
  expect(await found("article", search("text.made", "Häusern"))).toEqual([1]);
});

it("decides a row rule, for writes and history too", async () => {
  const about = (topic: string) => ({ as: { id: "ann", claims: { topic } } });
  await records(app.execute([add("memo", { body: "Two chairs" })], about("chair")));
  expect(await first(app.execute([add("memo", { body: "A lamp" })], about("chair")))).toMatchObject({
    status: "authorizationFailure",
  });
  for (const source of ["memo", "audit_memo"]) {
    expect(await column("body", app.execute([fetchOf(source)], about("chair")))).toEqual(["Two chairs"]);
    for (const topic of ["lamp", "-chair", ""])
      expect(await records(app.execute([fetchOf(source)], about(topic)))).toEqual([]);
  }
});

it("keeps a watch to what PostgreSQL finds", async () => {
  const watch = fetchOf("article", { criteria: search("body", "sofa"), outputs: ["id"] });
  const follower = await follow(app.url, [{ id: "sofas", watch }]);
  await records(app.execute([update("article", { id: 4, body: "Soft sofas" })]));
  await until(() => expect(follower.rows("sofas")).toEqual([{ id: 4 }]));
  await records(app.execute([update("article", { id: 4, body: null })]));
  await until(() => expect(follower.rows("sofas")).toEqual([]));
});

it.each([
  ["article", search("id", "1"), "invalidCriteria", "does not suit"],
  ["article", where("body", "search", ["a"]), "invalidCriteria", "needs text"],
  ["article", search("body", "a ".repeat(501)), "invalidCriteria", "over 1000 characters"],
  ["article", search("body", `${"-".repeat(40)}chair`), "tooComplex", "too complex"],
  ["kept", search("body", "chair"), "notSupported", 'The store of "kept" cannot do "search"'],
])("refuses what it cannot search: %s %j", async (source, criteria, reason, message) => {
  expect(await first(app.execute([fetchOf(source, { criteria })]))).toMatchObject({
    status: "invalidRequest",
    reason,
    message: expect.stringContaining(message),
  });
});

it("is never decided in memory", async () => {
  const fields = [{ name: "body", type: "text", multiple: false }];
  expect(() => matchesCriteria({ body: "chair" }, search("body", "chair"), fields)).toThrow("only in PostgreSQL");
  const validators = [{ type: "required", applyWhen: search("body", "chair") }];
  const memo = derived("memo", { fields: [{ name: "body", validators }] });
  await expect(createServer({ database: home.database.url, log: quiet, dataSources: [memo] })).rejects.toThrow(
    "only in PostgreSQL",
  );
});

it("gives way to an app's own operator of that name", async () => {
  const operators = [{ id: "search", sql: (field, value) => sql`${field} > ${value}` }];
  const operationBindings = [{ operationType: "fetch", criteria: [search("id", "1")] }];
  const own = await serve({
    database: home.database.url,
    operators,
    dataSources: [derived("article", { operationBindings })],
  });
  const ids = column("id", own.execute([fetchOf("article", { criteria: search("id", "2"), sortBy: ["id"] })]));
  expect(await ids.finally(own.close)).toEqual([3, 4]);
});
