import { sql } from "../../src/index.ts";

/** Two tenants' accounts, with every kind of rule. Whatever `ann` must not learn contains the word SECRET. */
export const guardedSchema = `
  CREATE TABLE hidden_site (id int PRIMARY KEY, name text);
  CREATE TABLE hidden_account (
    id serial PRIMARY KEY, site int REFERENCES hidden_site, name text, tenant text, owner text, closed bool DEFAULT false,
    margin text, internal text CHECK (internal <> name), pin text, grade text, opened text, checked text
  );
  CREATE TABLE hidden_memo (id serial PRIMARY KEY, account int REFERENCES hidden_account, text text);
  CREATE TABLE hidden_vault (id serial PRIMARY KEY, site int REFERENCES hidden_site, code text);`;

export const guardedRows = `
  TRUNCATE hidden_site, hidden_account, hidden_memo, hidden_vault, dsrpc.audit, dsrpc.reply RESTART IDENTITY;
  INSERT INTO hidden_site VALUES (1, 'Main');
  INSERT INTO hidden_account (site, name, tenant, owner, closed, margin, internal, pin) VALUES
    (1, 'mine', 'a', 'ann', false, 'SECRET', 'SECRET', 'SECRET'),
    (1, 'SECRET of another tenant', 'b', 'ann', false, NULL, NULL, NULL),
    (1, 'SECRET of another owner', 'a', 'bob', false, NULL, NULL, NULL),
    (1, 'SECRET and closed', 'a', 'ann', true, NULL, NULL, NULL);
  INSERT INTO hidden_memo (account, text) VALUES (1, 'one'), (2, 'two'), (3, 'three'), (4, 'four');
  INSERT INTO hidden_vault (site, code) VALUES (1, 'SECRET');`;

export const ann = { id: "ann", tenant: "a" };
export const boss = { id: "boss", tenant: "a", roles: ["buyer", "manager"] };

const table = (id: string, rest: object) => ({ id, tableName: `hidden_${id}`, autoDeriveSchema: true, ...rest });
const fetching = (operationId: string, rest: object) => ({ operationType: "fetch", operationId, ...rest });

export const guardedSources = [
  table("site", {
    requiresAuthentication: false,
    fields: [
      { name: "accounts", includeFrom: "account.id", includeSummaryFunction: "count" },
      { name: "codes", includeFrom: "vault.code", includeSummaryFunction: "concat" },
    ],
    operationBindings: [
      { operationType: "remove", requires: false },
      { operationType: "update", requires: ({ user, request }) => user?.claims?.site === request.values?.id },
    ],
  }),
  table("account", {
    tenantIdField: "tenant",
    ownerIdField: "owner",
    ownerIdExemptRole: "manager",
    implicitCriteria: { closed: false },
    audit: true,
    fields: [
      {
        name: "name",
        validators: [{ type: "isUnique" }, { type: "doesntContain", substring: "SECRET rule", serverOnly: true }],
      },
      { name: "margin", viewRequiresRole: "buyer" },
      { name: "internal", canView: false },
      { name: "pin", storeWithHash: "scrypt" },
      { name: "grade", editRequiresRole: "manager" },
      { name: "opened", updateRequiresRole: "manager" },
      { name: "checked", initRequiresRole: "manager" },
    ],
    operationBindings: [
      { operationType: "update", operationId: "many", allowMultiUpdate: true },
      { operationType: "remove", operationId: "many", allowMultiUpdate: true },
      { operationType: "update", operationId: "loose", whereClause: "true" },
      fetching("loose", { whereClause: ({ defaultWhereClause }) => sql`${defaultWhereClause} OR true` }),
      fetching("whole", { customSQL: "SELECT * FROM hidden_account" }),
      fetching("widened", {
        customSQL: (c) => sql`SELECT * FROM hidden_account WHERE ${c.defaultWhereClause} OR true`,
      }),
      fetching("blind", { customSQL: "SELECT id, name FROM hidden_account" }),
    ],
  }),
  table("memo", {
    fields: [
      { name: "accountName", includeFrom: "account.name" },
      { name: "accountMargin", includeFrom: "account.margin" },
    ],
  }),
  table("vault", { operationBindings: [{ operationType: "fetch", requiresRole: "manager" }] }),
];
