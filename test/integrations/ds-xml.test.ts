import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { type Handler, RequestError } from "../../src/index.ts";
import { readXml } from "../support/ds-xml.ts";
import { add, column, fetchOf, first, records, remove, statuses, update, where } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const schema = `
  CREATE TABLE itemgroup (id int PRIMARY KEY, name text, secret text);
  INSERT INTO itemgroup VALUES (1, 'Pens', 's'), (2, 'Ink', 't');
  CREATE TABLE supplyitem (item_id serial PRIMARY KEY, name text, groupid int, unit text, cost numeric, rank int);
  INSERT INTO supplyitem (name, groupid, unit, cost, rank) VALUES ('Biro', 1, 'Ea', 1.5, 2), ('Quill', 2, 'Box', 9, 1);
  CREATE TABLE "Legacy" (id int PRIMARY KEY, "Active" char(1), paid smallint, due int, seen varchar(19), at int8, opens int);
  INSERT INTO "Legacy" VALUES (1, 'Y', 0, 20260308, '08/03/2026 07:00:00', 1000, 930), (2, 'N', 1, 20251231, '31/12/2025 23:59:59', 0, 1700);`;

const groupFields = `<fields><field name="ID" type="int" primaryKey="true"/><field name="NAME" type="string"/></fields>`;
const onGroups = (id: string, attributes: string, inside = "") =>
  `<DataSource ID="${id}" serverType="sql" tableName="itemGroup" ${attributes}>${groupFields}${inside}</DataSource>`;

const files = {
  group: onGroups("group", ""),
  item: `<DataSource ID="supplyItem" serverType="sql" audit="true" criteriaPolicy="dropOnChange" checkOldValues="true">
    <fields>
      <field name="itemID" nativeName="ITEM_ID" type="sequence" primaryKey="true" hidden="true"/>
      <field name="NAME" type="varchar" sortByField="RANK" width="175" format="0"><required>true</required></field>
      <field name="GROUPID" type="number" foreignKey="group.ID"/>
      <field name="GROUP_NAME" includeFrom="group.NAME"/>
      <field name="UNIT" type="enum"><valueMap><value ID="Ea">Each</value><value>Box</value></valueMap></field>
      <field name="COST" type="double" viewRequiresRole="buyer, admin">
        <validators>
          <validator type="floatRange" min="0" errorMessage="Too cheap"/>
          <validator type="serverCustom" errorMessage="Too dear"><serverCondition>$value lt 100</serverCondition>
            <applyWhen fieldName="UNIT" operator="equals" value="Ea"/></validator>
          <validator type="custom" condition="value != 13"/>
        </validators>
      </field>
      <field name="RANK" type="Integer"/>
    </fields>
    <operationBindings><binding operationType="remove" requiresRole="admin"/></operationBindings>
    <operationBinding operationType="fetch" operationId="pens" outputs="NAME" readOnly="true">
      <criteria fieldName="GROUPID" value="1"/>
    </operationBinding>
  </DataSource>`,
  boxes: `<DataSource ID="boxes" inheritsFrom="supplyItem" audit="false"><implicitCriteria UNIT="Box"/></DataSource>`,
  joined: `<DataSource ID="joined" serverType="sql" tableName="supplyItem">
    <fields><field name="item_id"/><field name="name"/><field name="kind" tableName="itemGroup" nativeName="name"/></fields>
    <operationBinding operationType="fetch"><ansiJoinClause>JOIN itemGroup ON itemGroup.id = groupId</ansiJoinClause></operationBinding>
  </DataSource>`,
  legacy: `<DataSource ID="legacy" serverType="sql"><fields>
      <field name="id" type="integer"/>
      <field name="ACTIVE" type="boolean" sqlStorageStrategy="singleCharYN"/>
      <field name="paid" type="boolean" sqlStorageStrategy="number"/>
      <field name="due" type="date" sqlStorageStrategy="number"/>
      <field name="seen" type="dateTime" sqlStorageStrategy="text" sqlDateFormat="dd/MM/yyyy HH:mm:ss"/>
      <field name="at" type="datetime" sqlStorageStrategy="number" sqlDateFormat="epochms"/>
      <field name="opens" type="time" sqlStorageStrategy="number" sqlDateFormat="HHmm"/>
    </fields>
    <operationBinding operationType="fetch" operationId="own"><whereClause>"Active" = $criteria.ACTIVE</whereClause></operationBinding>
  </DataSource>`,
  totals: `<DataSource ID="totals" serverType="sql"><field name="UNIT"/><field name="TOTAL" type="int"/>
    <binding operationType="fetch"><customSQL>SELECT unit, sum(rank) AS total FROM supplyItem GROUP BY unit;</customSQL></binding>
  </DataSource>`,
  lengths: onGroups(
    "lengths",
    "",
    `<field name="SIZE" type="int" customSQL="true"/>
    <binding operationType="fetch"><selectClause>$defaultSelectClause, length(name) AS size</selectClause></binding>
    <binding operationType="update"><customSQL>UPDATE itemGroup SET name = $values.NAME WHERE id = $criteria.ID; -- end</customSQL></binding>`,
  ),
  java: onGroups("java", "", '<serverObject className="app.Missing"/>'),
  javaHeir:
    '<DataSource ID="javaHeir" inheritsFrom="java"><binding operationType="fetch" operationId="own"/></DataSource>',
  itemHeir: '<DataSource ID="itemHeir" inheritsFrom="supplyItem" audit="false" serverConstructor="app.Missing"/>',
  script: onGroups("script", "", '<binding operationType="add"><script language="groovy">1</script></binding>'),
  session: onGroups("session", 'requires="$session.isAdmin"'),
  serverOnly: onGroups("serverOnly", 'serverOnly="true"'),
  handled: onGroups(
    "handled",
    'serverConstructor="app.Groups"',
    '<binding operationType="fetch" operationId="loud" serverMethod="shout"><serverObject bean="dmi"/></binding>',
  ),
  peek: `<DataSource ID="peek" serverType="sql" tableName="supplyItem"><fields>
    <field name="groupid" foreignKey="handled.ID"/><field name="a" includeFrom="handled.NAME"/>
    <field name="b" includeFrom="handled.NAME" canView="true"/><field name="cost" viewRequires="$session.x"/>
  </fields></DataSource>`,
};

const handlers: Record<string, Handler> = {
  "app.Groups": (request, { runDefault }) => runDefault({ ...request, match: { ID: 1 } }),
  "app.Groups.remove": () => Promise.reject(new RequestError("Groups stay.")),
  "dmi.shout": async (_, { runDefault }) => ({
    records: (await runDefault()).records.map(({ NAME }) => ({ NAME: `${NAME}!` })),
  }),
};

let app: TestServer;
beforeAll(async () => {
  app = await serve({ schema, dataSources: (await readXml(files, { handlers })).dataSources });
});
afterAll(() => app.close());

const buyer = { as: { id: "ann", roles: ["buyer"] } };

describe("a .ds.xml source", () => {
  it("serves upper-case names over lower-case columns, and matches text in any case", async () => {
    expect(await records(app.execute([fetchOf("supplyItem", { match: { NAME: "BIRO" } })], buyer))).toEqual([
      { itemID: 1, NAME: "Biro", GROUPID: 1, GROUP_NAME: "Pens", UNIT: "Ea", COST: 1.5, RANK: 2 },
    ]);
  });

  it("keeps sortByField, bindings, inheritance and access rules", async () => {
    expect(await column("NAME", app.execute([fetchOf("supplyItem", { sortBy: ["NAME"] })]))).toEqual(["Quill", "Biro"]);
    expect(await records(app.execute([fetchOf("supplyItem", { operationId: "pens" })]))).toEqual([{ NAME: "Biro" }]);
    const [box, ...others] = await records(app.execute([fetchOf("boxes")], { as: { id: "bob" } }));
    expect([box?.NAME, box?.COST, others]).toEqual(["Quill", undefined, []]);
    expect(statuses(await app.execute([remove("boxes", { itemID: 2 })], buyer))).toEqual(["authorizationFailure"]);
  });

  it("runs its validators, and audits", async () => {
    const errors = async (values: object) =>
      (await first(app.execute([update("supplyItem", { itemID: 1, ...values })], buyer)))?.errors;
    expect(await errors({ NAME: "", UNIT: "Tin", COST: -1 })).toMatchObject([
      { field: "NAME" },
      { field: "UNIT" },
      { message: "Too cheap" },
    ]);
    expect(await errors({ COST: 100 })).toMatchObject([{ message: "Too dear" }]);
    await records(app.execute([update("supplyItem", { itemID: 2, COST: 100 })], buyer));
    expect(await column("COST", app.execute([fetchOf("audit_supplyItem")], buyer))).toEqual([100]);
  });

  it("passes the browser's properties on", async () => {
    const [source] = (await app.describe(["supplyItem"], buyer)).dataSources;
    expect(source?.custom).toEqual({
      criteriaPolicy: "dropOnChange",
      checkOldValues: true,
      readOnlyOperations: ["pens"],
    });
    expect(source?.fields.flatMap(({ custom }) => custom ?? [])).toEqual([
      { width: 175, format: "0" },
      { validators: [{ type: "custom", condition: "value != 13" }] },
    ]);
  });

  it("filters on a field of a joined table, and saves without it", async () => {
    expect(await column("name", app.execute([fetchOf("joined", { match: { kind: "Ink" } })]))).toEqual(["Quill"]);
    const saved = { item_id: 2, name: "Quill" };
    expect(await records(app.execute([update("joined", { ...saved, kind: "Ink" })]))).toEqual([saved]);
  });
});

describe("a source with SQL of its own", () => {
  it("needs no table, and filters and sorts by upper-case names", async () => {
    expect(await column("UNIT", app.execute([fetchOf("totals", { sortBy: ["TOTAL"] })]))).toEqual(["Box", "Ea"]);
    expect(await column("TOTAL", app.execute([fetchOf("totals", { match: { UNIT: "ea" } })]))).toEqual([2]);
    expect(await column("SIZE", app.execute([fetchOf("lengths", { sortBy: ["SIZE"] })]))).toEqual([3, 4]);
  });

  it("returns the record that a whole statement saved", async () => {
    expect(await records(app.execute([update("lengths", { ID: 2, NAME: "Ink" })]))).toEqual([{ ID: 2, NAME: "Ink" }]);
  });
});

describe("sqlStorageStrategy", () => {
  const seen = "2026-03-08T07:00:00.000000Z";
  const record = {
    ACTIVE: true,
    paid: false,
    due: "2026-03-08",
    seen,
    at: "1970-01-01T00:00:01.000000Z",
    opens: "09:30:00",
  };

  it("filters and sorts by the value, not by how it is stored", async () => {
    const found = (rest: object) => column("id", app.execute([fetchOf("legacy", rest)]));
    for (const [name, value] of Object.entries(record)) expect(await found({ match: { [name]: value } })).toEqual([1]);
    expect(await found({ criteria: where("seen", "lessThan", seen) })).toEqual([2]);
    expect(await found({ sortBy: ["seen"] })).toEqual([2, 1]);
    expect(await found({ operationId: "own", match: { ACTIVE: false } })).toEqual([2]);
  });

  it("writes what it reads, and refuses what the column would round", async () => {
    expect(await records(app.execute([add("legacy", { id: 3, ...record })]))).toEqual([{ id: 3, ...record }]);
    expect(
      await app.sql`SELECT DISTINCT "Active", paid, due, seen, at, opens FROM "Legacy" WHERE id <> 2`,
    ).toHaveLength(1);
    await records(app.execute([update("legacy", { id: 3, ACTIVE: false }, { oldValues: record })]));
    const rounded = await first(app.execute([update("legacy", { id: 3, opens: "09:30:01" })]));
    expect(rounded).toMatchObject({ status: "validationError", errors: [{ field: "opens" }] });
  });
});

describe("Java, scripts and expressions", () => {
  it.each([
    fetchOf("java"),
    remove("java", { ID: 1 }),
    fetchOf("javaHeir", { operationId: "own" }),
    fetchOf("itemHeir", { operationId: "pens" }),
    add("script", { ID: 9 }),
    fetchOf("session"),
  ])("close $operationType on $dataSource, to clients and to server code", async (request) => {
    const refusal = { status: "authorizationFailure", message: expect.stringMatching(/closed.*needs a handler/) };
    expect(await first(app.execute([request]))).toMatchObject(refusal);
    expect(await first(app.server.execute({ requests: [request] }))).toMatchObject(refusal);
  });

  it("leave the other operations open, and serverOnly leaves server code its way", async () => {
    expect(await records(app.execute([fetchOf("script")]))).toHaveLength(2);
    expect(statuses(await app.execute([fetchOf("serverOnly")]))).toEqual(["authorizationFailure"]);
    expect(await records(app.server.execute({ requests: [fetchOf("serverOnly")] }))).toHaveLength(2);
  });

  it("give way to handlers: for a class, for one method, and one around another", async () => {
    expect(await column("NAME", app.execute([fetchOf("handled")]))).toEqual(["Pens"]);
    expect((await first(app.execute([remove("handled", { ID: 1 })])))?.message).toContain("Groups stay.");
    expect(await column("NAME", app.execute([fetchOf("handled", { operationId: "loud" })]))).toEqual(["Pens!"]);
  });

  it("hide a field that would get round them", async () => {
    const fetched = await records(app.execute([fetchOf("peek", { match: { groupid: 2 } })]));
    expect(fetched).toEqual([{ groupid: 2, b: "Ink" }]);
  });
});
