import { describe, expect, it } from "vitest";
import { sql } from "../../../src/index.ts";
import { ann, perTenant, serveTenants, table } from "../../support/fixtures/tenants.ts";
import { add, custom, fetchOf, remove, update } from "../../support/requests.ts";

const upsert = "ON CONFLICT (id) DO UPDATE SET title = excluded.title";
const secretOfHidden = "(SELECT max(secret) FROM doc d WHERE d.id = 'hidden')";

/** Each tries to read or change the row "hidden", by one clause. */
const reaches = {
  "an upsert in sqlSuffix": ["add", { sqlSuffix: upsert }],
  "an upsert with its own condition": ["add", { sqlSuffix: `${upsert} WHERE false OR true -- always` }],
  "an upsert that ends in a parameter": [
    "add",
    { sqlSuffix: (c) => sql`ON CONFLICT (id) DO UPDATE SET title = ${c.values.title}` },
  ],
  "a suffix that ends in a parameter": ["update", { sqlSuffix: () => sql`OR id = ${"hidden"}` }],
  "a prefix that ends in a parameter": ["remove", { sqlPrefix: () => sql`WITH x AS (UPDATE doc SET title = ${"x"})` }],
  "an upsert under another name": [
    "add",
    {
      sqlPrefix: `WITH x AS (INSERT INTO doc AS d (id, title) VALUES ('hidden', 'x') ${upsert})`,
      sqlSuffix: "ON CONFLICT DO NOTHING",
    },
  ],
  "renamed columns": [
    "fetch",
    { selectClause: "a AS id, e AS title", tableClause: "doc, ONLY (doc) d (a, b, c, org, e)" },
  ],
  TABLESAMPLE: [
    "fetch",
    { selectClause: "s.id, s.secret", tableClause: "doc, doc s TABLESAMPLE BERNOULLI (100) REPEATABLE (1)" },
  ],
  "an upsert on a partial index": ["add", { sqlSuffix: upsert.replace("(id)", "(id) WHERE id <> ''") }],
  "an upsert in valuesClause": [
    "add",
    { valuesClause: (c) => sql`${c.defaultValuesClause} on conflict on constraint doc_pkey do update set title = 'x'` },
  ],
  "a copy in valuesClause": [
    "add",
    { valuesClause: "(id, org, owner, title) SELECT 'copy', 'a', 'ann', secret FROM doc" },
  ],
  "a DELETE in an add's sqlPrefix": [
    "add",
    { sqlPrefix: "WITH gone AS (DELETE FROM doc WHERE id = 'hidden')", sqlSuffix: "ON CONFLICT DO NOTHING" },
  ],
  "an UPDATE in sqlPrefix": [
    "update",
    { sqlPrefix: `WITH x AS (UPDATE ONLY public."doc" AS "é" SET title = 'é' RETURNING 1)` },
  ],
  "an upsert in sqlPrefix": [
    "remove",
    { sqlPrefix: `WITH x AS (INSERT INTO doc (id, org, title) VALUES ('hidden', 'a', 'x') ${upsert})` },
  ],
  "OR in an update's sqlSuffix": ["update", { sqlSuffix: "OR true" }],
  "OR in a remove's sqlSuffix": ["remove", { sqlSuffix: "OR id = 'hidden'" }],
  "a bracket in whereClause": ["update", { whereClause: "true) OR (true" }],
  "a subquery in valuesClause": ["update", { valuesClause: `title = ${secretOfHidden}` }],
  "FROM in valuesClause": ["update", { valuesClause: "title = o.s FROM (SELECT max(secret) FROM doc) AS o (s)" }],
  "USING in tableClause": [
    "remove",
    { tableClause: "doc USING doc other", whereClause: "other.id = 'hidden'", sqlSuffix: "OR doc.id = 'hidden'" },
  ],
  "OR in a fetch's sqlSuffix": [
    "fetch",
    { orderClause: (_) => sql``, groupClause: (_) => sql``, selectClause: "*", sqlSuffix: "OR true" },
  ],
  "UNION in sqlSuffix": ["fetch", { selectClause: "id, secret", sqlSuffix: "UNION SELECT id, secret FROM doc" }],
  "UNION in sqlPrefix": ["fetch", { selectClause: "id, secret", sqlPrefix: "SELECT id, secret FROM public.doc UNION" }],
  "a subquery in selectClause": ["fetch", { selectClause: `id, ${secretOfHidden} AS title` }],
  "a join to itself in tableClause": ["fetch", { selectClause: "o.id, o.secret", tableClause: "doc CROSS JOIN doc o" }],
  "a WITH query named like the table": [
    "fetch",
    { selectClause: "o.id, o.secret", sqlPrefix: "WITH doc AS (SELECT * FROM doc)", tableClause: "public.doc, doc o" },
  ],
  "a whole SELECT that relabels rows": [
    "fetch",
    { customSQL: "SELECT id, 'a' AS org, 'ann' AS owner, false AS deleted, NULL::date AS gone, secret FROM doc" },
  ],
  "a whole SELECT that widens the default": [
    "fetch",
    { customSQL: (c) => sql`SELECT * FROM doc WHERE ${c.defaultWhereClause} OR true` },
  ],
} as const;

const rules = {
  tenantIdField: { tenantIdField: "org" },
  ownerIdField: { ownerIdField: "owner" },
  implicitCriteria: { implicitCriteria: { deleted: false } },
  "implicitCriteria with no value": { implicitCriteria: { operator: "isNull", fieldName: "gone" } },
  "implicitCriteria on a computed field": {
    implicitCriteria: { hidden: false },
    fields: [{ name: "hidden", type: "boolean", customSelectExpression: "doc.deleted" }],
  },
};

const schema = `
  CREATE TABLE doc (id text PRIMARY KEY, org text, owner text, title text, secret text, deleted boolean DEFAULT false, gone date);
  CREATE TABLE note (id int PRIMARY KEY, org text, doc text, body text);`;
const seed = `
  TRUNCATE doc, note, dsrpc.audit;
  INSERT INTO doc VALUES ('hidden', 'b', 'bob', 'H', 'top secret', true, now()), ('own', 'a', 'ann', 'O', 'mine', false, NULL);
  INSERT INTO note VALUES (1, 'a', 'own', 'ours'), (2, 'b', 'own', 'theirs');`;

const requests = {
  add: add("doc", { id: "hidden", title: "new" }),
  update: update("doc", { id: "own", title: "new" }),
  remove: remove("doc", { id: "own" }),
  fetch: fetchOf("doc"),
};

describe.each(Object.entries(rules))("custom SQL under %s", (_, rule) => {
  const operationBindings = Object.entries(reaches).map(([operationId, [operationType, clauses]]) => ({
    operationType,
    operationId,
    ...clauses,
  }));
  const { one, rows } = serveTenants({ schema, dataSources: [table("doc", { ...rule, operationBindings })] }, seed);

  it.each(Object.entries(reaches))("reaches no hidden row by %s", async (operationId, [type]) => {
    const response = await one(ann, { ...requests[type], operationId });
    // A failure of the SQL itself would hide the row too, and prove nothing.
    expect(["success", "validationError", "notFound"], response.message).toContain(response.status);
    expect(JSON.stringify([response, await rows("SELECT * FROM doc WHERE id <> 'hidden'")])).not.toContain(
      "top secret",
    );
    expect(await rows("SELECT title FROM doc WHERE id = 'hidden'")).toEqual([["H"]]);
  });

  it("fails an upsert that meets a hidden row as a plain add fails", async () => {
    const plain = await one(ann, requests.add);
    expect(plain.errors).toEqual([{ field: "id", validator: "isUnique", message: "Must be unique" }]);
    expect(await one(ann, { ...requests.add, operationId: "an upsert in sqlSuffix" })).toEqual(plain);
  });

  it("still upserts the caller's own rows", async () => {
    for (const id of ["own", "fresh"]) {
      const { records } = await one(
        ann,
        add("doc", { id, title: "new" }, { operationId: "an upsert that ends in a parameter" }),
      );
      expect(records).toMatchObject([{ id, title: "new" }]);
    }
  });
});

describe("custom SQL of a tenant's source", () => {
  const bindings = {
    upsert: ["add", { sqlSuffix: upsert }],
    foreign: ["add", { valuesClause: "(id, org) VALUES ('planted', 'b')" }],
    move: ["update", { valuesClause: "org = 'b'", allowMultiUpdate: true }],
    notes: [
      "fetch",
      {
        selectClause: "doc.id, doc.title, string_agg(n.body, ',') AS secret",
        tableClause: "doc LEFT JOIN note n ON n.doc = doc.id",
        groupClause: "doc.id",
      },
    ],
    sample: ["fetch", { whereClause: "EXISTS (TABLE note)" }],
    everyone: ["fetch", { selectClause: "id, (SELECT count(*) FROM doc)::text AS title", enforcesRowRules: true }],
    computed: ["fetch", { orderClause: "id" }],
  } as const;
  const operationBindings = Object.entries(bindings).map(([operationId, [operationType, clauses]]) => ({
    operationType,
    operationId,
    ...clauses,
  }));
  const fields = [{ name: "all", type: "integer", customSelectExpression: "(SELECT count(*) FROM note)" }];
  const dataSources = [perTenant("doc", { audit: true, fields, operationBindings }), perTenant("note")];
  const bench = serveTenants({ schema, dataSources }, seed);
  const { one, rows } = bench;

  it("joins only the tenant's rows of another source, and can still group by the key", async () => {
    expect((await one(ann, fetchOf("doc", { operationId: "notes" }))).records).toEqual([
      { id: "own", title: "O", secret: "ours" },
    ]);
  });

  it.each([
    ["adds", add("doc", { id: "x" }, { operationId: "foreign" })],
    ["moves", update("doc", { id: "own" }, { operationId: "move" })],
    ["moves by criteria", update("doc", {}, { operationId: "move", match: { title: "O" } })],
  ])("is refused, and saves nothing, when it %s a row into another tenant", async (_, request) => {
    expect(await one(ann, request)).toMatchObject({ status: "authorizationFailure", reason: "accessDenied" });
    expect(await rows("SELECT id FROM doc WHERE org = 'b'")).toEqual([["hidden"]]);
  });

  it("is refused where the rules cannot be added, with the cure in the log", async () => {
    expect(await one(ann, fetchOf("doc", { operationId: "sample" }))).toMatchObject({ status: "failure", records: [] });
    expect(bench.app.logs.at(-1).details.err.message).toMatch(/"note".*enforcesRowRules/);
  });

  it("reads every row under enforcesRowRules, but returns only the caller's", async () => {
    expect((await one(ann, fetchOf("doc", { operationId: "everyone" }))).records).toEqual([{ id: "own", title: "2" }]);
  });

  it("gives a computed field the value that a plain fetch gives it", async () => {
    expect((await one(ann, fetchOf("doc", { operationId: "computed" }))).records).toEqual(
      (await one(ann, fetchOf("doc"))).records,
    );
  });

  it("audits an upsert as what it turned out to be", async () => {
    const upserts = ["own", "fresh", "fresh"].map((id, at) =>
      add("doc", { id, title: `v${at}` }, { operationId: "upsert" }),
    );
    await bench.app.execute(upserts, { as: ann });
    const { records } = await one(
      ann,
      fetchOf("audit_doc", { outputs: ["id", "audit_operationType", "audit_changedFields"] }),
    );
    expect(records.map(Object.values)).toEqual([
      ["own", "update", ["title"]],
      ["fresh", "add", null],
      ["fresh", "update", ["title"]],
    ]);
  });
});

describe("a whole statement on a source with only implicitCriteria", () => {
  const statement = (operationId: string, customSQL: string, rest = {}) => ({
    operationType: "custom",
    operationId,
    customSQL,
    ...rest,
  });
  const operationBindings = [
    statement("rename", "UPDATE doc SET title = 'new'"),
    statement("restore", "UPDATE doc SET deleted = false", { enforcesRowRules: true }),
    statement("empty", "TRUNCATE doc"),
    statement("analyze", "ANALYZE doc"),
    statement("first", "DELETE FROM doc WHERE ctid IN (SELECT ctid FROM doc ORDER BY id LIMIT 1)"),
  ];
  const bench = serveTenants(
    { schema, dataSources: [table("doc", { ...rules.implicitCriteria, operationBindings })] },
    seed,
  );
  const { one, rows } = bench;

  it("finds a row by a system column that it names with no table", async () => {
    await rows("INSERT INTO doc (id) VALUES ('second'), ('third')");
    expect(await one(ann, custom("doc", "first"))).toMatchObject({ affectedRows: 1 });
    expect((await rows("SELECT id FROM doc ORDER BY id")).flat()).toEqual(["hidden", "second", "third"]);
  });

  it("is closed with a warning where the rules cannot be added, but not where it touches no row", async () => {
    const warnings = bench.app.logs.filter(({ level }) => level === "warn").map(({ message }) => message);
    expect(warnings).toEqual([expect.stringContaining('custom "empty" on "doc" is closed')]);
    expect(await one(ann, custom("doc", "analyze"))).toMatchObject({ status: "success" });
  });

  it("leaves the hidden rows alone, unless its binding answers for the rules", async () => {
    expect(await one(ann, custom("doc", "empty"))).toMatchObject({ status: "failure" });
    expect(await one(ann, custom("doc", "rename"))).toMatchObject({ affectedRows: 1 });
    expect(await one(ann, custom("doc", "restore"))).toMatchObject({ affectedRows: 2 });
    expect(await rows("SELECT title, deleted FROM doc ORDER BY id")).toEqual([
      ["H", false],
      ["new", false],
    ]);
  });
});

describe("custom SQL beside other sources of a table", () => {
  const binding = (operationType: string, clauses: object) => ({ operationBindings: [{ operationType, ...clauses }] });
  const closed = ["add", "update", "remove"].map((operationType) => ({ operationType, requiresRole: "admin" }));
  const { one, rows } = serveTenants(
    {
      schema: `${schema} CREATE VIEW shown AS SELECT * FROM doc`,
      dataSources: [
        perTenant("doc"),
        table("everyones", { tableName: "doc", operationBindings: closed }),
        perTenant("note", binding("add", { sqlPrefix: "WITH x AS (UPDATE doc SET title = 'changed')" })),
        perTenant("shown", binding("add", { tableClause: "doc AS shown", sqlSuffix: `${upsert}, org = excluded.org` })),
        table("counted", {
          tableName: "note",
          ...binding("fetch", {
            criteria: [{ fieldName: "id", value: 1 }],
            selectClause: "n AS id",
            tableClause: "note, (SELECT count(*)::int AS n FROM note) AS every",
          }),
        }),
      ],
    },
    seed,
  );

  it("writes no row that the caller can only read", async () => {
    await one(ann, add("note", { id: 3 }));
    expect((await rows("SELECT title FROM doc ORDER BY id")).flat()).toEqual(["H", "changed"]);
  });

  it("keeps to its source's rules when it writes the table behind the source's view", async () => {
    expect(await one(ann, add("shown", { id: "hidden", title: "x" }))).toMatchObject({
      errors: [{ validator: "isUnique" }],
    });
  });

  it("applies a binding's criteria to its own rows, and not to a subquery", async () => {
    expect((await one(ann, fetchOf("counted"))).records).toEqual([{ id: 2 }]);
  });
});
