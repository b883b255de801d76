import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";

export const accounts = 40;
export const openingBalance = 1000;
export const projects = 6;
export const tasksPerProject = 3;
export const documents = 10_000;

/** The live tables that the workloads write or watch. */
export const busyTables = ["account", "transfer", "project", "member", "task", "note"];

export const schema = `
  CREATE TABLE account (id int PRIMARY KEY, balance int NOT NULL CHECK (balance >= 0));
  CREATE TABLE transfer (id serial PRIMARY KEY, tag text NOT NULL, payer int NOT NULL, payee int NOT NULL, amount int NOT NULL);
  CREATE INDEX ON transfer (payer, id);
  INSERT INTO account SELECT n, ${openingBalance} FROM generate_series(1, ${accounts}) n;

  CREATE TABLE project (id int PRIMARY KEY, revision int NOT NULL DEFAULT 0, audience varchar(100) NOT NULL DEFAULT '-');
  CREATE TABLE member (id serial PRIMARY KEY, project int NOT NULL REFERENCES project, person text NOT NULL);
  CREATE TABLE task (
    id int PRIMARY KEY, project int NOT NULL REFERENCES project,
    revision int NOT NULL DEFAULT 0, audience varchar(100) NOT NULL DEFAULT '-'
  );
  CREATE TABLE note (id int PRIMARY KEY, project int NOT NULL REFERENCES project);
  INSERT INTO project SELECT generate_series(0, ${projects - 1});
  INSERT INTO task SELECT n, n / ${tasksPerProject} FROM generate_series(0, ${projects * tasksPerProject - 1}) n;
  INSERT INTO note SELECT id, project FROM task;

  -- 400 MB to read, and a few on disk.
  CREATE TABLE document (id int PRIMARY KEY, body text NOT NULL);
  INSERT INTO document VALUES (1, repeat('wide', 10000));
  INSERT INTO document SELECT n, body FROM document, generate_series(2, ${documents}) n;`;

const key = { name: "id", type: "integer", primaryKey: true };
const serial = { name: "id", type: "sequence", primaryKey: true };
const integer = (name: string, foreignKey?: string) => ({ name, type: "integer", foreignKey });
const text = (name: string) => ({ name, type: "text" });
const forManagers = { roles: ["manager"] };
const forMembers = [forManagers, { operations: ["fetch"], via: "project" }];
const inProject = integer("project", "project.id");

// The fields are declared, since a node that derived a column would be right to fail once that is dropped.
const sources = {
  account: { fields: [key, integer("balance")] },
  transfer: { fields: [serial, text("tag"), integer("payer"), integer("payee", "account.id"), integer("amount")] },
  project: {
    fields: [key, integer("revision"), text("audience")],
    rowRules: [forManagers, { operations: ["fetch"], where: { "member.person": "$userId" } }],
  },
  member: {
    fields: [serial, inProject, text("person")],
    rowRules: [forManagers],
    operationBindings: [{ operationType: "remove", allowMultiUpdate: true }],
  },
  task: { fields: [key, inProject, integer("revision"), text("audience")], rowRules: forMembers },
  note: { fields: [key, inProject], rowRules: forMembers },
  document: { fields: [key, text("body")] },
};

/** Writes the descriptors that the nodes serve. */
export function writeProject(folder: string) {
  mkdirSync(folder);
  const { account, ...plain } = sources;
  for (const [id, source] of Object.entries(plain))
    writeFileSync(join(folder, `${id}.ds.json`), JSON.stringify({ id, live: true, ...source }));
  writeFileSync(
    join(folder, "account.ds.ts"),
    `import { sql } from "dsrpc";
    export default { id: "account", live: true, fields: ${JSON.stringify(account.fields)}, operationBindings: [
      { operationType: "update", operationId: "debit", valuesClause: ({ values }) => sql\`balance = balance - \${values.balance}\` },
      { operationType: "update", operationId: "credit", valuesClause: ({ values }) => sql\`balance = balance + \${values.balance}\` },
    ] };`,
  );
}
