import { expect, it, onTestFinished } from "vitest";
import { createProject, runCli } from "../support/cli.ts";
import { createDatabase } from "../support/database.ts";
import { readXml } from "../support/ds-xml.ts";
import { add, column, fetchOf, records } from "../support/requests.ts";
import { serve } from "../support/server.ts";

const items = (name: string) =>
  `CREATE TABLE item (id int PRIMARY KEY, name text); INSERT INTO item VALUES (1, '${name}')`;
const onItems = (id: string, dbName: string, inside = "") =>
  `<DataSource ID="${id}" dbName="${dbName}" tableName="item" autoDeriveSchema="true">${inside}</DataSource>`;
const config = (databases: object) => `export default ${JSON.stringify({ databases })};`;

async function database(schema?: string) {
  const created = await createDatabase(schema);
  onTestFinished(() => created.drop());
  return created;
}

it("serves a .ds.xml source from the database that it names, and from the main one if there is no such", async () => {
  const archive = await database(items("archive"));
  const databases = { archive: archive.url };
  const heir = '<DataSource ID="heir" inheritsFrom="old"/>';
  const { dataSources, warnings } = await readXml(
    { old: onItems("old", "archive"), heir, usual: onItems("usual", "Mysql") },
    { databases },
  );
  expect(warnings).toEqual([expect.stringMatching(/^usual.ds.xml: line 1: dbName .*the main one is used/)]);
  const app = await serve({ schema: items("main"), databases, dataSources });
  onTestFinished(() => app.close());

  await records(app.execute([add("heir", { id: 2, name: "new" })]));
  expect(await column("name", app.execute([fetchOf("old")]))).toEqual(["archive", "new"]);
  expect(await column("name", app.execute([fetchOf("usual")]))).toEqual(["main"]);
});

it("checks each source against its own database, and prints the tables that one of them lacks", async () => {
  const [main, archive] = await Promise.all([database(), database(items("archive"))]);
  const where = (clause: string) => `<binding operationType="fetch" whereClause="${clause}"/>`;
  const folder = createProject({
    "dsrpc.config.ts": config({ archive: archive.url }),
    "old.ds.xml": onItems("old", "archive", where("id IN (SELECT id FROM item)")),
    "wrong.ds.xml": onItems("wrong", "archive", where("age = 1")),
    "box.ds.xml": '<DataSource ID="box" serverType="sql" dbName="archive"><field name="id"/></DataSource>',
    "pet.ds.json": { id: "pet", fields: [{ name: "id" }] },
  });
  const [check, ofMain, ofArchive] = await Promise.all([
    runCli(["check", folder, "--database", main.url]),
    runCli(["ddl", folder]),
    runCli(["ddl", folder, "--db-name", "archive"]),
  ]);
  expect(check.stdout).toContain("old (old.ds.xml)\n  works: fetch, add, update, remove\n");
  expect(check.stderr.trimEnd().split("\n").sort()).toEqual([
    expect.stringMatching(/^box.ds.xml: /),
    expect.stringMatching(/^pet.ds.json: /),
    expect.stringMatching(/^wrong.ds.xml: line 1: PostgreSQL rejects .*"age"/),
  ]);
  const tables = [ofMain, ofArchive].map(({ stdout }) => stdout.match(/(?<=CREATE TABLE )\S+/g));
  expect(tables).toEqual([['"public"."pet"'], ['"public"."box"']]);
});

it("refuses a misspelt name of a database without connecting to any", async () => {
  const folder = createProject({
    "dsrpc.config.ts": config({ archive: (await database()).url }),
    "pet.ds.json": { id: "pet", dbName: "archve", fields: [{ name: "id" }] },
  });
  const results = await Promise.all([runCli(["check", folder]), runCli(["ddl", folder, "--db-name", "archiv"])]);
  const refusal = { code: 1, stderr: expect.stringContaining('Did you mean "archive"?') };
  expect(results).toMatchObject([refusal, refusal]);
});
