// biome-ignore-all lint/suspicious/noTemplateCurlyInString: Velocity has the same notation
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import type { DSRecord, DSRequest } from "../../src/index.ts";
import { readXml } from "../support/ds-xml.ts";
import { add, column, custom, fetchOf, first, records, update, where } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const schema = `
  CREATE TABLE city (id serial PRIMARY KEY, name text, country text, people int, founded date, note text);
  INSERT INTO city (name, country, people, founded) VALUES
    ('Lyon', 'FR', 500, '1990-01-01'), ('Paris', 'FR', 2000, '2000-01-01'), ('O''Fallon', 'US', 90, '2010-01-01');
  CREATE TABLE street (id serial PRIMARY KEY, city_id int REFERENCES city, name text, note text);`;

const whereClauses = {
  plain: "country = $criteria.country AND people > $criteria.least",
  advanced: "people > $advancedCriteria.least",
  withDefault: "$defaultWhereClause #if($criteria.least) AND people >= $criteria.least #end",
  branches:
    "#if($criteria.least > 1000) id = 2 #elseif($criteria.least && !($criteria.name == 'x')) id = 1 #{else} id = 3 #end",
  loop: "country IN (#foreach($c in $criteria.list.split(','))$c.trim().toUpperCase()#if($foreach.hasNext),#end#end)",
  inList: "id IN ($criteria.id)",
  anyOf: "id = ANY($criteria.id)",
  set: `#set($least = $criteria.least * 10) #set($also = "AND name <> $criteria.name") people > $least $also`,
  optionalSql: `#if($criteria.name)#set($more = "AND name = $criteria.name")#end people > 100 $!more`,
  like: "name LIKE '%$!criteria.name%'",
  quotedAlone: "id = '${criteria.least}'",
  optional: "($criteria.name IS NULL OR name = $criteria.name)",
  concat: "name LIKE concat($criteria.name, '%')",
  interval: "founded + interval '$criteria.least years' < date '$criteria.founded'",
  partial: '$sql.partialWhere("country") OR ($sql.whereWithout("country") AND people < 100)',
  comments:
    "id = 1 -- it's $criteria.name\n /* a /* nested's */ $criteria.name */ ## no $such\n AND '{\"a\":1}'::jsonb #>> '{a}' = '1'",
  prototype: "#if($criteria.constructor || $criteria.name.__proto__ || $criteria.name['length']) false #else true #end",
};

const echoes = {
  bare: "$values.v",
  inString: "'$values.v$!values.none'",
  inEscapeString: "E'$values.v$!values.none'",
  inDollars: "$tag$${values.v}$!{values.none}$tag$",
  viaSet: '#set($s = "$values.v") $s',
};

const binding = (type: string, id: string, inside: string, attributes = "") =>
  `<operationBinding operationType="${type}" operationId="${id}" ${attributes}>${inside}</operationBinding>`;
const tag = (name: string, text: string) => `<${name}><![CDATA[${text}]]></${name}>`;
const block = "DO $$ BEGIN UPDATE city SET note = $values.v || '-$values.v' WHERE id = 1; END $$";

const city = `<DataSource ID="city" serverType="sql">
  <fields>
    <field name="id" type="sequence" primaryKey="true"/><field name="name"/><field name="country"/>
    <field name="people"/><field name="founded" type="date"/><field name="note"/>
  </fields>
  ${Object.entries(whereClauses)
    .map(([id, text]) => binding("fetch", id, tag("whereClause", text)))
    .join("")}
  ${Object.entries(echoes)
    .map(([id, text]) => binding("custom", id, tag("customSQL", `SELECT ${text} AS echo`)))
    .join("")}
  ${binding("fetch", "whole", tag("customSQL", "SELECT * FROM city WHERE people > $criteria.people"))}
  ${binding("fetch", "position", tag("customSQL", "SELECT * FROM city ORDER BY $criteria.n"))}
  ${binding("fetch", "raw", tag("orderClause", "$rawValue.criteria.order"))}
  ${binding("fetch", "rawAllowed", tag("orderClause", "$rawValue.criteria.order"), 'allowUnsafeSQL="true"')}
  ${binding("custom", "block", tag("customSQL", block))}
  ${binding("custom", "blockAllowed", tag("customSQL", block), 'allowUnsafeSQL="true"')}
  ${binding("custom", "fixedBlock", tag("customSQL", "DO $body$ BEGIN PERFORM 1; END $body$"))}
  ${binding("update", "rename", tag("valuesClause", "name = $values.name, note = 'was $oldValues.name'"))}
  ${binding("fetch", "mine", "", `requires="$userId == 'ann' || $servletRequest.isUserInRole('admin')"`)}
  ${binding("add", "small", "", 'requires="!($values.people gt 100)"')}
</DataSource>`;

const street = `<DataSource ID="street" serverType="sql">
  <fields>
    <field name="id" primaryKey="true"/><field name="cityId" foreignKey="city.id"/><field name="name"/><field name="note"/>
  </fields>
  ${binding("add", "declared", `<values fieldName="cityId" value="$masterId"/><values fieldName="note" value="$values.name in $responseData.last('city', 'add').name"/>`)}
  ${binding("add", "inSql", tag("valuesClause", "(city_id, note) VALUES ($masterId, $responses.first.affectedRows)"))}
</DataSource>`;

let app: TestServer;
beforeAll(async () => {
  app = await serve({ schema, dataSources: (await readXml({ city, street })).dataSources });
});
afterAll(() => app.close());

const ids = (operationId: string, match?: DSRecord, rest: Partial<DSRequest> = {}) =>
  column("id", app.execute([fetchOf("city", { operationId, match, ...rest })]));

describe("Velocity in SQL", () => {
  it.each<[string, DSRecord, number[]]>([
    ["plain", { country: "FR", least: 600 }, [2]],
    ["plain", {}, []],
    ["withDefault", { country: "fr" }, [1, 2]],
    ["withDefault", { country: "fr", least: 600 }, [2]],
    ["branches", { least: "1001" }, [2]],
    ["branches", { least: 0 }, [1]],
    ["branches", {}, [3]],
    ["loop", { list: "us, de" }, [3]],
    ["inList", { id: [1, 3] }, [1, 3]],
    ["inList", { id: [] }, []],
    ["anyOf", { id: [2, 3] }, [2, 3]],
    ["set", { least: 10, name: "Paris" }, [1]],
    ["optionalSql", {}, [1, 2]],
    ["optionalSql", { name: "Lyon" }, [1]],
    ["position", { n: 4 }, [3, 1, 2]],
    ["like", { name: "'F" }, [3]],
    ["like", { name: "' OR ''='" }, []],
    ["like", {}, [1, 2, 3]],
    ["quotedAlone", { least: 2 }, [2]],
    ["optional", {}, [1, 2, 3]],
    ["optional", { name: "Lyon" }, [1]],
    ["concat", { name: "Par" }, [2]],
    ["interval", { least: 15, founded: "2010-01-01" }, [1]],
    ["partial", { country: "FR", name: "nowhere" }, [1, 2]],
    ["comments", { name: "\nOR true" }, [1]],
    ["prototype", { name: "x" }, [1, 2, 3]],
  ])("finds the right rows with the clause %s and %j", async (id, match, expected) => {
    expect(await ids(id, match)).toEqual(expected);
  });

  it("finds a value anywhere in advanced criteria", async () => {
    const criteria = { operator: "and", criteria: [where("least", "equals", 600)] };
    expect(await ids("advanced", undefined, { criteria })).toEqual([2]);
  });

  it("keeps any text as it is, wherever the variable stands", async () => {
    const piece = fc.constantFrom("'", "\\", "$tag$", "$$", "$1", "--", "/*", '"', "\n", "é", "$values.v", "#end", ";");
    for (const v of fc.sample(fc.array(piece, { maxLength: 6 }), { seed: 7, numRuns: 25 }).map((all) => all.join(""))) {
      const { responses } = await app.execute(Object.keys(echoes).map((id) => custom("city", id, { v })));
      expect(responses.map(({ records }) => records[0]?.echo)).toEqual(Object.keys(echoes).map(() => v));
    }
  });

  it("applies to a whole statement the criteria that it does not read itself", async () => {
    expect(await ids("whole", { people: 50, country: "US" })).toEqual([3]);
  });

  it("gives an update its values and old values", async () => {
    const request = update("city", { id: 2, name: "Paris" }, { operationId: "rename", oldValues: { name: "Paris" } });
    expect(await column("note", app.execute([request]))).toEqual(["was Paris"]);
  });

  it("closes an operation with $rawValue or a variable in a DO block, unless it opts in", async () => {
    for (const request of [fetchOf("city", { operationId: "raw" }), custom("city", "block", { v: "x" })]) {
      expect(await first(app.execute([request]))).toMatchObject({ status: "authorizationFailure" });
    }
    expect(await ids("rawAllowed", { order: "people DESC" })).toEqual([2, 1, 3]);
    const v = "$$; it's \\";
    await records(app.execute([custom("city", "fixedBlock"), custom("city", "blockAllowed", { v })]));
    expect(await app.sql`SELECT note FROM city WHERE id = 1`).toEqual([{ note: `${v}-${v}` }]);
  });

  it.each([
    ["x = $session.user", "uses $session.user, which has no value here"],
    ["x = $critera.x", 'Did you mean "$criteria"?'],
    ["#if(false) $criteria.x.getClass() #end", "calls the Java method getClass()"],
    ["#if($criteria.x) true", "lacks an #end"],
    ["true #end AND owner = $userId", "has an #end too many"],
    ["#if($criteria.x", "is not valid Velocity"],
    ['#parse("other.vm")', "uses #parse"],
    ['"$criteria.x" = 1', "puts a variable in a quoted name"],
    ["x = '$criteria.x", "has a quoted string that does not end"],
  ])("closes an operation with the clause %s, and says why", async (text, why) => {
    const { warnings, dataSources } = await readXml({
      a: `<DataSource serverType="sql">\n${binding("fetch", "f", tag("whereClause", text))}</DataSource>`,
    });
    expect(dataSources[0]?.operationBindings).toMatchObject([{ requires: false }]);
    expect(warnings).toEqual([expect.stringMatching(/^a.ds.xml: line 2: whereClause .*"a.fetch.f.whereClause"/)]);
    expect(warnings[0]).toContain(why);
  });
});

describe("Velocity in rules and declared values", () => {
  it("evaluates requires for each caller", async () => {
    const callers = [{ id: "ann" }, { id: "bob", roles: ["admin"] }, { id: "bob" }];
    const request = fetchOf("city", { operationId: "mine" });
    const results = await Promise.all(callers.map((as) => app.execute([request], { as })));
    expect(results.map(({ queueStatus }) => queueStatus)).toEqual(["success", "success", "authorizationFailure"]);
  });

  it("lets no chained value slip past a rule on the values", async () => {
    const direct = await app.execute([add("city", { people: "101" }, { operationId: "small" })], { as: { id: "ann" } });
    const references = { people: { request: 0, field: "people" } };
    const chained = await app.execute([fetchOf("city"), add("city", {}, { operationId: "small", references })]);
    expect([direct.queueStatus, chained.queueStatus]).toEqual(["authorizationFailure", "invalidRequest"]);
  });

  it("chains on earlier responses, in declared values and in SQL", async () => {
    const { responses } = await app.execute([
      add("city", { name: "Nice" }),
      add("street", { name: "Quai" }, { operationId: "declared" }),
      add("street", {}, { operationId: "inSql" }),
    ]);
    const cityId = responses[0]?.records[0]?.id;
    expect(responses.slice(1)).toMatchObject([
      { records: [{ cityId, note: "Quai in Nice" }] },
      { records: [{ cityId, note: "1" }] },
    ]);
  });
});
