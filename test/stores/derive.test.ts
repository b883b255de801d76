import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { openDatabase } from "../../src/stores/postgres/database.ts";
import { loadCatalog } from "../../src/stores/postgres/schema/load-catalog.ts";
import { type CatalogBench, createCatalogBench, files, names, problemsOf } from "../support/catalog.ts";

const long = "n".repeat(62);
const schema = `
  CREATE TYPE level AS ENUM ('low', 'mid', 'high');
  CREATE DOMAIN code AS varchar(5) NOT NULL DEFAULT 'none' CONSTRAINT code_filled CHECK (VALUE <> '');
  CREATE DOMAIN short_code AS code;
  CREATE DOMAIN scores AS int2[];
  CREATE TABLE kinds (
    id serial PRIMARY KEY, big int8 GENERATED ALWAYS AS IDENTITY, small int2 NOT NULL DEFAULT -3,
    price numeric(30, 10) DEFAULT 1.5, ratio float4, done bool DEFAULT false, day date DEFAULT '2024-03-10',
    clock time(0), stamp timestamptz DEFAULT now(), local timestamp(3), doc jsonb DEFAULT '{"a": [1]}', raw json,
    bytes bytea, uid uuid, place point, words tsvector, level level DEFAULT 'mid', levels level[],
    tags varchar(9)[] DEFAULT '{}', code short_code, codes code[], scores scores, note text DEFAULT 'it''s',
    joined text DEFAULT 'a' || 'b', exact text COLLATE "C", twice int GENERATED ALWAYS AS (small * 2) STORED);
  CREATE UNIQUE INDEX kinds_note ON kinds (lower(note)) WHERE done;

  CREATE TABLE "Order" ("Id" int PRIMARY KEY, "select" text, "a""b" text, "__proto__" text, "unitPrice" int);
  CREATE TABLE ${long}a (id int); CREATE TABLE ${long}b (id text); CREATE TABLE empty ();
  CREATE TABLE pair (a text, b text, n int, PRIMARY KEY (b, a));
  CREATE TABLE pair_note (id int PRIMARY KEY, x text, y text, FOREIGN KEY (x, y) REFERENCES pair (a, b));
  CREATE TABLE staff (id int PRIMARY KEY, boss_id int REFERENCES staff);
  CREATE TABLE event (id int, day date, PRIMARY KEY (id, day)) PARTITION BY RANGE (day);
  CREATE TABLE event_2024 PARTITION OF event FOR VALUES FROM ('2024-01-01') TO ('2025-01-01');
  CREATE TABLE event_note (id int, day date, FOREIGN KEY (id, day) REFERENCES event);
  CREATE VIEW plain AS SELECT a, b, n + 1 AS next FROM pair;
  CREATE VIEW totals AS SELECT a, sum(n) AS total FROM pair GROUP BY a;
  CREATE VIEW inbox AS SELECT a, count(*) AS n FROM pair GROUP BY a;
  CREATE MATERIALIZED VIEW later AS SELECT * FROM pair WITH NO DATA;

  CREATE SCHEMA dsrpc;
  CREATE FUNCTION dsrpc.ours() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
  CREATE FUNCTION theirs() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
  CREATE TRIGGER t AFTER INSERT ON pair FOR EACH ROW EXECUTE FUNCTION dsrpc.ours();
  CREATE TRIGGER t BEFORE INSERT ON event_2024 FOR EACH ROW EXECUTE FUNCTION theirs();
  CREATE TRIGGER t INSTEAD OF INSERT ON inbox FOR EACH ROW EXECUTE FUNCTION theirs();
  CREATE SCHEMA other; CREATE TABLE other.elsewhere (id int PRIMARY KEY);`;

let bench: CatalogBench;
let derived: Awaited<ReturnType<CatalogBench["load"]>>;
beforeAll(async () => {
  bench = await createCatalogBench(schema);
  derived = await bench.load();
});
afterAll(() => bench.close());

const operationsOf = (source) => Object.keys(source.operations).filter((type) => source.operations[type].has(""));
const columnOf = (name) => derived.mapping("kinds").columns.get(derived.field("kinds", name));

describe("with no descriptors", () => {
  it("serves each table and view of public, but no partition", () => {
    const tables = ["Order", "event", "event_note", "kinds", `${long}a`, `${long}b`, "pair", "pair_note", "staff"];
    expect(derived.ids.toSorted()).toEqual([...tables, "inbox", "later", "plain", "totals"].sort());
  });

  it.each([
    ["id", { type: "sequence", primaryKey: true, nullable: false, hasDefault: true, generated: false }],
    ["big", { type: "bigint", generated: true, range: ["-9223372036854775808", "9223372036854775807"] }],
    ["small", { type: "integer", range: ["-32768", "32767"], constantDefault: -3, nullable: false, required: false }],
    ["price", { type: "decimal", scale: 10, constantDefault: "1.5" }],
    ["ratio", { type: "float", hasDefault: false, nullable: true }],
    ["done", { type: "boolean", constantDefault: false }],
    ["day", { type: "date", constantDefault: "2024-03-10" }],
    ["clock", { type: "time", scale: 0 }],
    ["stamp", { type: "datetime", scale: 6, hasDefault: true }],
    ["local", { type: "datetime", scale: 3 }],
    ["doc", { type: "json", constantDefault: { a: [1] } }],
    ["bytes", { type: "binary" }],
    ["uid", { type: "text" }],
    ["place", { type: "text", multiple: false }],
    ["words", { type: "text" }],
    ["level", { type: "enum", enumOrder: ["low", "mid", "high"], constantDefault: "mid" }],
    ["levels", { type: "enum", multiple: true, enumOrder: ["low", "mid", "high"] }],
    ["tags", { type: "text", multiple: true, length: 9, constantDefault: [] }],
    ["code", { type: "text", length: 5, nullable: false, hasDefault: true, constantDefault: "none" }],
    ["codes", { type: "text", multiple: true, length: 5, nullable: true, hasDefault: false }],
    ["scores", { type: "integer", multiple: true }],
    ["note", { constantDefault: "it's" }],
    ["twice", { generated: true, hasDefault: true }],
  ])("reads the column %s", (name, expected) => {
    expect(derived.field("kinds", name)).toMatchObject(expected);
  });

  it("gives no constant for a default that is computed", () => {
    const defaults = ["id", "stamp", "joined", "twice"].map((name) => derived.field("kinds", name).constantDefault);
    expect(defaults).toEqual([undefined, undefined, undefined, undefined]);
  });

  it("knows how to cast and compare each column", () => {
    expect(columnOf("code").type).toEqual({ name: "varchar", sql: 'pg_catalog."varchar"', comparable: true });
    expect(columnOf("levels")).toMatchObject({ type: { name: "enum", sql: "public.level" }, isArray: true });
    const comparable = ["raw", "place", "doc", "words", "level"].map((name) => columnOf(name).type.comparable);
    expect(comparable).toEqual([false, false, true, true, true]);
    expect(derived.field("kinds", "exact").likeMemory?.order).toBe(true);
  });

  it("keeps odd names as they are, and makes titles readable", () => {
    expect(names(derived.source("Order").fields)).toEqual(["Id", "select", 'a"b', "__proto__", "unitPrice"]);
    expect(derived.field("Order", "unitPrice").title).toBe("Unit Price");
    expect(derived.field("staff", "boss_id").title).toBe("Boss ID");
    expect([derived.field(`${long}a`, "id").type, derived.field(`${long}b`, "id").type]).toEqual(["integer", "text"]);
  });

  it("reads composite keys in their order, trees, and tables with no key", () => {
    expect(names(derived.source("pair").primaryKey)).toEqual(["b", "a"]);
    const [relation] = derived.source("pair_note").parents;
    expect([names(relation.childFields), names(relation.parentFields)].join(" ")).toBe("x,y a,b");
    expect(derived.source("pair").children).toEqual([relation]);
    expect(derived.source("event_note").parents.map(({ parent }) => parent.id)).toEqual(["event"]);
    expect(derived.source("event_note").primaryKey).toEqual([]);
    expect(names(derived.source("staff").tree?.childFields)).toEqual(["boss_id"]);
  });

  it("offers only the operations that a view allows", () => {
    expect(operationsOf(derived.source("plain"))).toEqual(["fetch", "add", "update", "remove", "validate"]);
    expect(operationsOf(derived.source("inbox"))).toEqual(["fetch", "add", "validate"]);
    expect(operationsOf(derived.source("totals"))).toEqual(["fetch", "validate"]);
    expect(operationsOf(derived.source("later"))).toEqual(["fetch", "validate"]);
    expect(names(derived.source("plain").fields.filter(({ generated }) => generated))).toEqual(["next"]);
    expect(derived.field("inbox", "n").generated).toBe(false);
  });

  it("knows the columns of each constraint, a domain's and a partition's too", () => {
    const { constraints } = derived.mapping("kinds").table;
    expect(constraints.get("kinds_note")).toEqual({ kind: "unique", columns: ["note"] });
    expect(constraints.get("code_filled")).toEqual({ kind: "check", columns: ["code", "codes"] });
    expect(derived.mapping("event").table.constraints.get("event_2024_pkey")?.columns).toEqual(["id", "day"]);
  });

  it("notices where rows can affect each other, and does not count its own triggers", () => {
    const interact = ["pair", "pair_note", "event", "staff"].map((id) => derived.mapping(id).table.insertEffects);
    expect(interact).toEqual(["none", "none", "unknown", "selfReference"]);
  });

  it("leaves out what the role may not read or do", async () => {
    const role = `${bench.name}_reader`;
    await bench.sql.unsafe(`CREATE ROLE ${role} LOGIN PASSWORD 'reader';
      GRANT SELECT (a, n) ON pair TO ${role}; GRANT SELECT, INSERT ON staff TO ${role}`);
    const database = await openDatabase(Object.assign(new URL(bench.url), { username: role, password: "reader" }).href);
    try {
      const { sources } = (await loadCatalog(database, { descriptors: [] })).catalog;
      expect([...sources.keys()]).toEqual(["pair", "staff"]);
      expect(names(sources.get("pair")?.fields)).toEqual(["a", "n"]);
      expect(sources.get("pair")?.primaryKey).toEqual([]);
      expect(operationsOf(sources.get("staff"))).toEqual(["fetch", "add", "validate"]);
      const descriptors = files([{ id: "kinds" }, { id: "pair", fields: [{ name: "b" }] }]);
      expect(await problemsOf(() => loadCatalog(database, { descriptors }))).toEqual([
        'kinds.ds.json: id names no table to serve. The database role may not read "public"."kinds".',
        'pair.ds.json: fields[0].name names the column "b", which the server may not read.',
      ]);
    } finally {
      await database.close();
      await bench.sql.unsafe(`DROP OWNED BY ${role}; DROP ROLE ${role}`);
    }
  });

  it("sends as many statements for one table as for all", async () => {
    const count = async (descriptors) => {
      let statements = 0;
      const reserve = async () => {
        const connection = await bench.database.reserve();
        return { ...connection, run: (statement) => connection.run(statement).finally(() => statements++) };
      };
      await loadCatalog({ ...bench.database, reserve }, { descriptors });
      return statements;
    };
    expect(await count([])).toBe(await count(files([{ id: "staff", autoDeriveSchema: true }])));
  });
});

describe("a descriptor over a table", () => {
  it("takes what it leaves out from the columns, found by their snake_case names too", async () => {
    const { source, field, mapping } = await bench.load([
      { id: "staff", fields: [{ name: "id" }, { name: "bossId" }] },
    ]);
    expect(field("staff", "id")).toMatchObject({ type: "integer", primaryKey: true, nullable: false });
    expect(mapping("staff").columns.get(field("staff", "bossId"))?.name).toBe("boss_id");
    expect(names(source("staff").tree?.childFields)).toEqual(["bossId"]);
  });

  it("derives the columns that no field stands for, in any schema", async () => {
    const { source } = await bench.load([
      { id: "pair_note", autoDeriveSchema: true, fields: [{ name: "first", nativeName: "x" }] },
      { id: "far", schema: "other", tableName: "elsewhere", autoDeriveSchema: true },
    ]);
    expect(names(source("pair_note").fields)).toEqual(["id", "first", "y"]);
    expect(source("pair_note").parents).toEqual([]);
    expect(names(source("far").primaryKey)).toEqual(["id"]);
  });

  it("lets a declared type win, and keeps the column's limits", async () => {
    const fields = [
      { name: "doc", type: "text" },
      { name: "small", type: "decimal" },
      { name: "code", length: 50 },
      { name: "note", type: "integer", multiple: true },
    ];
    const { field } = await bench.load([{ id: "kinds", fields }]);
    expect(field("kinds", "doc").type).toBe("text");
    expect(field("kinds", "small")).toMatchObject({ type: "decimal", scale: 0, range: ["-32768", "32767"] });
    expect(field("kinds", "code").length).toBe(5);
    expect(field("kinds", "note")).toMatchObject({ type: "integer", multiple: true, constantDefault: undefined });
  });

  it.each([
    [{ id: "staf" }, 'The schema "public" has no table or view "staf". Did you mean "staff"?'],
    [{ id: "staff" }, "has no fields"],
    [{ id: "staff", fields: [{ name: "bos_id" }] }, 'not a column of "staff". Did you mean "boss_id"?'],
    [{ id: "staff", fields: [{ name: "id" }, { name: "key", nativeName: "id" }] }, 'which the field "id" has too'],
    [{ id: "kinds", fields: [{ name: "day", type: "integer" }] }, 'does not fit the column "day", whose type is date'],
    [{ id: "kinds", fields: [{ name: "small", multiple: true }] }, "multiple does not suit the column"],
    [{ id: "kinds", fields: [{ name: "level", valueMap: ["lo"] }] }, 'Did you mean "low"?'],
    [{ id: "kinds", fields: [{ name: "code", type: "password" }] }, "is hashed, so the column"],
    [{ id: "pair", fields: [{ name: "a", primaryKey: true }] }, "covers only part of the table's key"],
    [{ id: "totals", autoDeriveSchema: true, operationBindings: [{ operationType: "add" }] }, "cannot be written"],
  ])("refuses %j", async (descriptor, problem) => {
    expect(await problemsOf(() => bench.load([descriptor]))).toEqual([expect.stringContaining(problem)]);
  });
});
