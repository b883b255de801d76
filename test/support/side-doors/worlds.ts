import { afterAll, beforeAll } from "vitest";
import { sql } from "../../../src/index.ts";
import { ann } from "../fixtures/guarded.ts";
import { listStore } from "../peers/list-store.ts";
import { serve, type TestServer } from "../server.ts";
import { type TransferClient, transferClient } from "../transfer.ts";

export interface Served {
  readonly app: TestServer;
  readonly transfer: TransferClient;
}

interface Guard {
  /** What the accounts' descriptor says. */
  readonly account: object;
  /** Every source is kept in a custom store. */
  readonly inStore?: boolean;
}

const anyAdd = { operations: ["add"] };
const own = { rowRules: [anyAdd, { where: { owner: "$userId" } }] };

/** The tenant rule is the measure: row rules must hold wherever it does. */
export const guards: Record<string, Guard> = {
  tenantIdField: { account: { tenantIdField: "tenant" } },
  "a rule on its own field": { account: own },
  "a rule on its members": { account: { rowRules: [anyAdd, { where: { "member.person": "$userId" } }] } },
  "a rule via its parent": { account: { rowRules: [anyAdd, { via: "team" }] } },
  "a rule in a custom store": { account: own, inStore: true },
};

/** Worlds differ only in this account: it is Ann's, someone else's, or not there. */
export const secondAccount = { id: 2, name: "Second" };
type World = "shown" | "hidden" | "absent";

function rowsIn(world: World) {
  const anns = { site: 1, tenant: "a", owner: "ann", team: 1 };
  const second = {
    ...anns,
    ...secondAccount,
    ...(world === "hidden" && { tenant: "b", owner: "bob", team: 2 }),
    parent: 1,
    size: 20,
    text: "SECRET",
    scan: Buffer.from("SECRET").toString("base64"),
    scan_filename: "SECRET.txt",
  };
  const account = [
    { ...anns, id: 1, name: "First", size: 10 },
    ...(world === "absent" ? [] : [second]),
    { ...anns, id: 3, name: "Third", size: 30, parent: 2 },
  ];
  return {
    site: [{ id: 1, name: "Main" }],
    team: ["ann", "bob"].map((owner, at) => ({ id: at + 1, owner })),
    account,
    member: account.map(({ id, owner }) => ({ id, account: id, person: owner })),
    memo: [1, 2, 3].map((id) => ({ id, account: id })),
  };
}

const firstNewKey = 50;
const key = { name: "id", type: "sequence", primaryKey: true };
const texts = (...names: string[]) => names.map((name) => ({ name, type: "text" }));
const fetching = (operationId: string, rest: object) => ({ operationType: "fetch", operationId, ...rest });

const tellStored = (name, _record, { stored }) => name !== "mine" || `Its text is ${stored?.text}`;

const inSql = [
  fetching("loose", { whereClause: ({ defaultWhereClause }) => sql`${defaultWhereClause} OR true` }),
  fetching("whole", { customSQL: "SELECT * FROM account" }),
  fetching("widened", { customSQL: (c) => sql`SELECT * FROM account WHERE ${c.defaultWhereClause} OR true` }),
];

const sourcesOf = ({ account, inStore }: Guard) => [
  {
    id: "site",
    fields: [key, ...texts("name"), { name: "total", includeFrom: "account.size", includeSummaryFunction: "sum" }],
  },
  { id: "team", fields: [key, ...texts("owner")], rowRules: [{ where: { owner: "$userId" } }] },
  {
    id: "account",
    ...account,
    ...(!inStore && { audit: true, live: true }),
    fileNameField: "name",
    fileContentsField: "text",
    custom: { checkOldValues: true },
    fields: [
      key,
      { name: "name", type: "text", validators: [{ type: "custom", condition: tellStored }] },
      ...texts("text", "tenant", "owner", "scan_filename"),
      { name: "scan", type: "binary" },
      { name: "size", type: "integer" },
      { name: "site", foreignKey: "site.id", ...(!inStore && { onRemove: "setNull" }) },
      { name: "team", foreignKey: "team.id" },
      { name: "parent", foreignKey: "id" },
    ],
    operationBindings: [
      ...["update", "remove"].map((operationType) => ({ operationType, operationId: "many", allowMultiUpdate: true })),
      ...(inStore ? [] : inSql),
    ],
  },
  { id: "member", requires: false, fields: [key, { name: "account", foreignKey: "account.id" }, ...texts("person")] },
  {
    id: "memo",
    fields: [key, { name: "account", foreignKey: "account.id" }, { name: "accountText", includeFrom: "account.text" }],
  },
];

/** Rows refer to the second account in every world, so the tables have no foreign key constraints. */
const schema = `
  CREATE TABLE site (id serial PRIMARY KEY, name text);
  CREATE TABLE team (id serial PRIMARY KEY, owner text);
  CREATE TABLE account (id serial PRIMARY KEY, name text, text text, tenant text, owner text, scan bytea,
    scan_filename text, size int, site int, team int, parent int);
  CREATE TABLE member (id serial PRIMARY KEY, account int, person text);
  CREATE TABLE memo (id serial PRIMARY KEY, account int);`;

const fillSql = (rows: ReturnType<typeof rowsIn>) => `
  ${Object.entries(rows)
    .map(
      ([table, list]) => `DELETE FROM ${table}; SELECT setval('${table}_id_seq', ${firstNewKey}, false);
        INSERT INTO ${table} SELECT * FROM json_populate_recordset(NULL::${table}, '${JSON.stringify(list)}');`,
    )
    .join("\n")}
  UPDATE account SET scan = decode(encode(scan, 'escape'), 'base64');
  DELETE FROM dsrpc.audit;
  INSERT INTO dsrpc.audit (source, operation_type, change_time, record)
    SELECT 'audit_account', 'add', now(), to_jsonb(account) - 'scan' FROM account;`;

/** A server for a group of tests, which can be put into any of the worlds. */
export function serveWorlds(guard: Guard) {
  const lists = {};
  const plain = listStore(lists);
  const store = {
    ...plain,
    add(values, context) {
      const record = { ...values, id: values.id ?? firstNewKey };
      plain.add(record, context);
      return record;
    },
  };
  let served: Served;
  beforeAll(async () => {
    const dataSources = sourcesOf(guard).map((source) => ({ ...source, ...(guard.inStore && { store }) }));
    const app = await serve({ schema, dataSources, authenticate() {}, smartclient: true, soap: true });
    served = { app, transfer: await transferClient(app.url, ann) };
  });
  afterAll(() => served?.app.close());
  return {
    async enter(world: World) {
      if (guard.inStore) Object.assign(lists, rowsIn(world));
      else await served.app.sql.unsafe(fillSql(rowsIn(world)));
      return served;
    },
    async storedAccount() {
      const accounts = guard.inStore ? structuredClone(lists.account) : await served.app.sql`TABLE account`;
      return accounts.find(({ id }) => id === secondAccount.id);
    },
  };
}
