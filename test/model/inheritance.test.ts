import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { type DataSourceDescriptor, type Handler, RequestError } from "../../src/index.ts";
import { checkProject } from "../../src/model/catalog/check-project.ts";
import { files, problemsOf } from "../support/catalog.ts";
import { readXml } from "../support/ds-xml.ts";
import { column, fetchOf, first, records, update } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const schema = `
  CREATE TABLE pet (id int PRIMARY KEY, name text, tame char(1), mate int DEFAULT 1);
  INSERT INTO pet (id, name, tame) VALUES (1, 'Rex', 'Y'), (2, 'Tom', 'N');`;

const onPets = (id: string, attributes: string, inside = "") =>
  `<DataSource ID="${id}" tableName="pet" ${attributes}><field name="id" type="int"/><field name="name"/>
    <field name="tame" type="boolean" sqlStorageStrategy="singleCharYN"/>${inside}</DataSource>`;
const heir = (id: string, parent: string, inside: string, attributes = "") =>
  `<DataSource ID="${id}" inheritsFrom="${parent}" ${attributes}>${inside}</DataSource>`;
const fetchBy = (tag: string, sql: string) => `<binding operationType="fetch"><${tag}>${sql}</${tag}></binding>`;

const xml = {
  search: onPets("search", "", fetchBy("customSQL", "SELECT * FROM pet WHERE name LIKE '$criteria.name%'")),
  replaced: heir("replaced", "search", fetchBy("customSQL", "SELECT * FROM pet")),
  wrapped: heir("wrapped", "search", "", 'serverConstructor="app.Pass"'),
  plain: onPets("plain", "", '<binding operationType="fetch" operationId="names" outputs="name"/>'),
  byTame: heir("byTame", "plain", fetchBy("whereClause", "tame = $criteria.tame")),
  joined: heir(
    "joined",
    "plain",
    '<field name="kind" tableName="kinds"/><binding operationType="fetch" operationId="names"/>',
  ),
  renaming: heir(
    "renaming",
    "plain",
    '<binding operationType="update" customSQL="UPDATE pet SET name = $values.name WHERE id = $criteria.id"/>',
  ),
  java: onPets("java", 'serverConstructor="app.Missing"'),
  onlyRex: onPets("onlyRex", 'serverConstructor="app.OnlyRex"'),
  peek: onPets(
    "peek",
    "",
    '<field name="mate" foreignKey="javaHeir.id"/><field name="mateName" includeFrom="javaHeir.name"/>',
  ),
  session: onPets("session", 'requires="$session.isAdmin"'),
  answering: heir("answering", "session", "", 'serverConstructor="app.Answer"'),
};

const handlers: Record<string, Handler> = {
  "app.Pass": (_, { runDefault }) => runDefault(),
  "app.OnlyRex": (request, { runDefault }) => runDefault({ ...request, match: { id: 1 } }),
  "app.Answer": () => ({ records: [{ id: 7 }] }),
  "session.requires": () => Promise.reject(new RequestError("Admins only.")),
};

const own = { operationType: "fetch", operationId: "own" } as const;
const shout: Handler = async (_, { runDefault }) => ({
  records: (await runDefault()).records.map(({ name }) => ({ name: `${name}!` })),
});

const others: DataSourceDescriptor[] = [
  { id: "javaHeir", inheritsFrom: "java", operationBindings: [own] },
  { id: "javaGrandchild", inheritsFrom: "javaHeir", operationBindings: [{ ...own, requires: true, handler: shout }] },
  { id: "rexHeir", inheritsFrom: "onlyRex", operationBindings: [{ ...own, handler: shout }] },
  { id: "rexGrandchild", inheritsFrom: "rexHeir", operationBindings: [{ ...own, outputs: "name" }] },
  {
    id: "byHandler",
    inheritsFrom: "plain",
    operationBindings: [{ ...own, excludeCriteriaFields: "name", handler: () => ({ records: [] }) }],
  },
  { id: "newHandler", inheritsFrom: "byHandler", operationBindings: [{ ...own, handler: shout }] },
];

let app: TestServer;
beforeAll(async () => {
  const { dataSources } = await readXml(xml, { handlers, dataSources: others });
  const generators = { made_: (id: string) => ({ id, inheritsFrom: "java", operationBindings: [own] }) };
  app = await serve({ schema, dataSources: [...dataSources, ...others], generators });
});
afterAll(() => app.close());

const names = (id: string, rest: object) => column("name", app.execute([fetchOf(id, rest)]));

describe("a child source that replaces its parent's code", () => {
  it("applies the criteria that were left to that code", async () => {
    expect(await names("replaced", { match: { name: "Tom" } })).toEqual(["Tom"]);
    expect(await names("newHandler", { operationId: "own", match: { name: "Tom" } })).toEqual(["Tom!"]);
  });

  it("must say for itself that it keeps to the row rules", async () => {
    const remove = { operationType: "remove", customSQL: "DELETE FROM note" };
    const note = { id: "note", ownerIdField: "owner", fields: [{ name: "id", primaryKey: true }, { name: "owner" }] };
    const descriptors = files([
      { ...note, operationBindings: [{ ...remove, enforcesRowRules: true }] },
      { id: "heir", inheritsFrom: "note", operationBindings: [remove] },
    ]);
    expect(await problemsOf(() => checkProject({ descriptors }))).toEqual([
      expect.stringMatching(/^heir.ds.json: .*cannot add ownerIdField/),
    ]);
  });
});

describe("a child source in XML", () => {
  it("leaves criteria to inherited SQL that it only wraps", async () => {
    expect(await names("wrapped", { match: { name: "T" } })).toEqual(["Tom"]);
  });

  it("gives its own SQL the stored form of an inherited field", async () => {
    expect(await names("byTame", { match: { tame: true } })).toEqual(["Rex"]);
  });

  it("returns what its own statement saved to its parent's table", async () => {
    expect(await column("name", app.execute([update("renaming", { id: 2, name: "Tom" })]))).toEqual(["Tom"]);
  });

  it("keeps inherited outputs when it adds a field of a joined table", async () => {
    expect(await records(app.execute([fetchOf("joined", { operationId: "names", match: { name: "Rex" } })]))).toEqual([
      { name: "Rex" },
    ]);
  });

  it("passes its parent's access check before its own class can answer", async () => {
    expect(await first(app.execute([fetchOf("answering")]))).toMatchObject({
      message: expect.stringContaining("Admins only."),
    });
  });
});

describe("a child source in TypeScript of a source with Java", () => {
  it.each(["javaHeir", "javaGrandchild", "made_1"])("is closed in its own operations: %s", async (id) => {
    const requests = [fetchOf(id, { operationId: "own" })];
    expect(await first(app.execute(requests))).toMatchObject({ status: "authorizationFailure" });
    expect(await first(app.server.execute({ requests }))).toMatchObject({ status: "authorizationFailure" });
  });

  it("cannot be read past that Java by an included field", async () => {
    expect(await records(app.execute([fetchOf("peek", { match: { id: 1 } })]))).toEqual([
      { id: 1, name: "Rex", tame: true, mate: 1 },
    ]);
  });

  it.each(["rexHeir", "rexGrandchild"])("runs its own handler inside the registered one: %s", async (id) => {
    expect(await names(id, { operationId: "own" })).toEqual(["Rex!"]);
  });
});
