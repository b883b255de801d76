import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, describe, expect, it } from "vitest";
import { readJson } from "../../src/cli/project/read-json.ts";
import { translateSources } from "../../src/integrations/smartclient/descriptor/translate-sources.ts";
import {
  translateRequires,
  translateSql,
  translateValue,
} from "../../src/integrations/smartclient/velocity/translate-velocity.ts";
import { VelocityError } from "../../src/integrations/smartclient/velocity/velocity-error.ts";
import { decodeXml } from "../../src/integrations/xml/decode-xml.ts";
import { parseXml } from "../../src/integrations/xml/parse-xml.ts";
import { XmlError } from "../../src/integrations/xml/xml-error.ts";
import { checkProject } from "../../src/model/catalog/check-project.ts";
import type { DescriptorFile } from "../../src/model/descriptor/descriptor-file.ts";
import { RequestError, SetupError } from "../../src/model/errors.ts";
import type { SqlContext } from "../../src/model/server-code.ts";
import { sql } from "../../src/model/sql-template.ts";
import { schemaSql } from "../../src/stores/postgres/schema/schema-sql.ts";
import { files } from "../support/catalog.ts";
import { temporaryFolder } from "../support/cli.ts";

const runs = (numRuns: number) => ({ seed: 7, numRuns });
const internal = /Cannot read prop|is not a function|is not iterable|call stack|\[object Object\]/;

/** The message of the refusal, or nothing if the input was taken. Any other error fails the test. */
function refusal(action: () => unknown, ...kinds: (new (...args: never[]) => Error)[]) {
  try {
    action();
    return undefined;
  } catch (error) {
    if (!kinds.some((kind) => error instanceof kind)) throw error;
    const { message } = error as Error;
    expect(message).not.toMatch(internal);
    return message;
  }
}

/** Up to three cuts, copies and insertions. */
function mutated(texts: string[], pieces: string[]) {
  const edit = fc.tuple(fc.nat(9999), fc.nat(12), fc.constantFrom("", undefined, ...pieces));
  return fc.tuple(fc.constantFrom(...texts), fc.array(edit, { minLength: 1, maxLength: 3 })).map(([text, edits]) =>
    edits.reduce((now, [place, length, piece]) => {
      const at = place % (now.length + 1);
      return now.slice(0, at) + (piece ?? now.slice(at, at + length).repeat(2)) + now.slice(at + (piece ? 0 : length));
    }, text),
  );
}

/** Checks the files as `dsrpc check` and `dsrpc ddl` do. Each problem must name its file. */
function judge(descriptors: readonly DescriptorFile[]) {
  const message = refusal(() => checkProject({ descriptors }) && schemaSql({ descriptors }), SetupError);
  if (message !== undefined) expect(message).toMatch(/\.ds\.(json|xml): /);
  return message;
}

const key = { name: "id", type: "sequence", primaryKey: true };
const project = [
  {
    id: "customer",
    titleField: "name",
    ownerIdField: "owner",
    audit: true,
    addedAuditFields: [{ name: "by", value: "$userId" }],
    fields: [
      key,
      { name: "owner" },
      { name: "boss", foreignKey: "id", rootValue: 0 },
      { name: "name", length: 9, sortByField: "id", validators: [{ type: "regexp", expression: "^a" }] },
      { name: "address", multiple: true, fields: [{ name: "city", defaultValue: "Rome" }] },
      { name: "orders", includeFrom: "order.total", includeSummaryFunction: "sum" },
    ],
  },
  {
    id: "order",
    implicitCriteria: {
      operator: "or",
      criteria: [
        { fieldName: "total", operator: "between", start: 1, end: 2 },
        { fieldName: "customer.name", operator: "inSet", valueQuery: { dataSource: "customer", queryOutput: "name" } },
      ],
    },
    fields: [
      key,
      { name: "customerId", foreignKey: "customer.id", onRemove: "cascade" },
      { name: "buyer", includeFrom: "customer.name", includeVia: "customerId" },
      { name: "status", type: "enum", valueMap: ["open"], defaultValue: "open" },
      { name: "due", type: "date", sqlStorageStrategy: "text", sqlDateFormat: "yyyyMMdd" },
      {
        name: "total",
        type: "decimal",
        validators: [{ type: "floatRange", min: 0, applyWhen: { fieldName: "status", operator: "notNull" } }],
      },
    ],
    operationBindings: [
      { operationType: "add", values: [{ fieldName: "customerId", value: "$masterId" }] },
      { operationType: "fetch", outputs: "id", criteria: [{ fieldName: "total", operator: "lessThan", value: 5 }] },
    ],
  },
  { id: "open", inheritsFrom: "order", implicitCriteria: { status: "open" } },
];

type Path = string[];
const pathsIn = (value: unknown): Path[] =>
  typeof value === "object" && value !== null
    ? Object.entries(value).flatMap(([name, part]) => [[name], ...pathsIn(part).map((path) => [name, ...path])])
    : [];
const valueAt = (root: object, path: Path) => path.reduce((part, name) => Object(part)[name], root as unknown);

describe("a malformed descriptor", () => {
  const paths = pathsIn(project);
  const odd = [null, "", ".", "a..b", "__proto__", "constructor", "(", "\0", -1, 1e308, Number.NaN, 1n, [], [[]], {}];
  const path = fc.constantFrom(...paths);
  const value = fc.oneof(
    fc.constantFrom<unknown>(undefined, ...odd),
    path.map((one) => valueAt(project, one)),
  );
  // A value replaces another, or goes beside it under the name of some other property.
  const edit = fc.tuple(path, value, fc.option(path));

  it("gets problems that name its file, whatever is changed in it", () => {
    expect(judge(files(project))).toBeUndefined();
    const property = fc.property(fc.array(edit, { minLength: 1, maxLength: 2 }), (edits) => {
      const copy = structuredClone(project);
      for (const [at, given, other] of edits) {
        const name = other && Number.isNaN(Number(at.at(-1))) && other.length === at.length ? other.at(-1) : at.at(-1);
        Reflect.set(Object(valueAt(copy, at.slice(0, -1))), name ?? "", structuredClone(given));
      }
      judge(copy.map((descriptor, index) => ({ file: `${index}.ds.json`, descriptor })));
    });
    fc.assert(property, runs(250));
  });

  it("is refused when it holds itself, or is nested without end", () => {
    const field: { name: string; fields?: object[] } = { name: "part" };
    field.fields = [field];
    const deep = Array.from({ length: 20_000 }).reduce((inner) => ({ inner }), {});
    expect(judge(files([{ id: "a", fields: [field] }]))).toMatch(/nested more than/);
    expect(judge(files([{ id: "a", custom: deep }]))).toMatch(/nested more than/);
  });

  it("is refused for a misspelt property of its criteria, without which they would match every row", () => {
    const implicitCriteria = { operator: "and", critera: [{ fieldName: "id", operator: "equals", value: 1 }] };
    expect(judge(files([{ id: "a", fields: [key], implicitCriteria }]))).toContain(
      'implicitCriteria.critera is not a property. Did you mean "criteria"?',
    );
  });

  it("has each declared value taken, or refused at its place", () => {
    const variables = ["$responseData.last('order', 'add')[0].id", "$responses.first('order').totalRows", "$masterId"];
    const property = fc.property(mutated(variables, ["$", "'", "(", ")", ".", "[9e9]", ",", "\n"]), (value) => {
      const operationBindings = [{ operationType: "add", values: [{ fieldName: "customerId", value }] }];
      const message = judge(files([...project, { id: "heir", inheritsFrom: "order", operationBindings }]));
      if (message !== undefined) expect(message).toContain("heir.ds.json: operationBindings[0].values[0].value ");
    });
    fc.assert(property, runs(60));
  });
});

describe("a malformed .ds.json file", () => {
  const folder = temporaryFolder();
  afterAll(() => rmSync(folder, { recursive: true }));
  const read = (content: string | Uint8Array) => {
    writeFileSync(join(folder, "a.ds.json"), content);
    return refusal(() => readJson(join(folder, "a.ds.json")), SetupError);
  };

  it("is read, or refused with its line", () => {
    const pieces = [...'{}[]",:\\\n\t\0\v\f\u00a0\u2028\ufeff', "//", "/*", "1e", "-", "01", "\\u12", '"id":1,'];
    const texts = mutated([JSON.stringify(project[2], null, 1), '[1.5,{"a":null}]'], pieces);
    const property = fc.property(fc.oneof(texts, texts, fc.uint8Array({ maxLength: 12 })), (content) => {
      expect(read(content) ?? "line 1").toMatch(/^line \d+|not text/);
    });
    fc.assert(property, runs(400));
    expect(read("[".repeat(100_000))).toMatch(/^line 1, .*nested more than/);
  });
});

describe("a malformed .ds.xml file", () => {
  const document = `<?xml version="1.0" encoding="UTF-8"?>
    <DataSource ID="pet" serverType="sql" tableName="zoo.pet" titleField="name" requires="$userId != 'x'">
      <implicitCriteria operator="and"><criteria fieldName="id" operator="inSet"><value>1</value></criteria></implicitCriteria>
      <fields>
        <field name="id" type="sequence" primaryKey="true" width="20"/>
        <field name="mother" type="int" foreignKey="pet.id"/><field includeFrom="pet.kind" name="breed"/>
        <field name="tame" type="boolean" sqlStorageStrategy="singleCharYN" customSQL="false"/>
        <field name="loud" customSelectExpression="upper(name)" canSave="false"/>
        <field name="kind"><valueMap><value ID="c">Cat</value></valueMap></field>
        <field name="name" length="9"><validators>
          <validator type="mask" mask="^a"/><validator type="serverCustom" serverCondition="$value != 'x'"/>
        </validators></field>
      </fields>
      <operationBindings>
        <binding operationType="fetch" outputs="id"><whereClause><![CDATA[id < $criteria.most]]></whereClause></binding>
        <binding operationType="add" serverMethod="add"><serverObject bean="b"/><values fieldName="name" value="$userId"/></binding>
      </operationBindings>
    </DataSource>`;
  const load = (bytes: Uint8Array) =>
    refusal(() => {
      const translation = translateSources([{ file: "a.ds.xml", root: parseXml(decodeXml(bytes)) }], {});
      for (const line of [...translation.problems, ...translation.warnings]) expect(line).toMatch(/^a.ds.xml: line \d/);
      judge(translation.files);
    }, XmlError);

  it("is refused with its line when its text is damaged", () => {
    expect(load(Buffer.from(document))).toBeUndefined();
    const texts = mutated(
      [document],
      [..."<>&\"'/\0\uffff", "&#0;", "<!--", "]]>", "<!DOCTYPE a [", "<a/>", "<field/>"],
    );
    const property = fc.property(texts, fc.constantFrom("utf8", "latin1", "utf16le"), (text, encoding) => {
      expect(load(Buffer.from(text, encoding)) ?? "line 1: ").toMatch(/^line \d+: /);
    });
    fc.assert(property, runs(200));
  });

  it("gets problems that name it, whatever an attribute or an element is changed to", () => {
    const attributes = [...document.matchAll(/(\w+)="([^"]*)"/g)].slice(2);
    const names = [...attributes.map(([, name]) => name), "__proto__", "constructor", "inheritsFrom", "fields"];
    const odd = [
      "",
      ".",
      "__proto__",
      "constructor",
      "$",
      "#if(",
      "-1",
      "1e999",
      "(",
      "#foreach($i in [1..99999])#end",
    ];
    const property = fc.property(
      fc.constantFrom(...attributes),
      fc.option(fc.constantFrom(...names), { freq: 2 }),
      fc.oneof(fc.constantFrom(...odd), fc.constantFrom(...attributes.map(([, , value]) => value))),
      ({ 0: whole, 1: own, index }, name, value) => {
        load(
          Buffer.from(`${document.slice(0, index)}${name ?? own}="${value}"${document.slice(index + whole.length)}`),
        );
      },
    );
    fc.assert(property, runs(200));
  });
});

describe("malformed Velocity", () => {
  const templates = [
    "#if($criteria.a && !$values.b) a = '%$!{criteria.a}%' #elseif($userId == 'x') 1 #else $defaultWhereClause #end",
    "#foreach($x in $criteria.a.split(',')) $x #if($foreach.hasNext) , #else #break #end #end ## note",
    `#set($m = {"a": [1..3], "b": -2.5 * ($values.b % 2)}) #set($s = "$m.a[0] x") $s IN ($m.get('a')) #* c *#`,
    "$sql.partialWhere('a') AND $responseData.last('a', 'add').id = $criteria.a.replaceAll('a', $values.b) #[[ $$ ]]#",
    "$criteria.a.matches($values.b) || $servletRequest.isUserInRole('a')",
  ];
  const pieces = [
    ..."$#(){}[]'\"\\.,!-\n",
    "#end",
    "#else",
    "#set(",
    "#macro(m)",
    "#define($d)",
    "#stop",
    "$$",
    "null",
  ];
  const source = { masters: () => [], stored: <T>(_: string, value: T) => value };
  const values = fc.constantFrom<unknown>(null, "a,b", "(", "$9", 0, 1e308, true, [], ["a", [1]], { a: 1 });

  it("is refused at the start, or gives each request a statement or a refusal", () => {
    const property = fc.property(mutated(templates, pieces), values, values, (text, a, b) => {
      const [match, given] = [{ a }, { b }];
      const clauses = { defaultWhereClause: sql`true`, partialWhere: () => sql`true` };
      const queue = { request: { match, values: given }, requests: [], responses: [] };
      const context = { ...queue, ...clauses, criteria: match, values: given } as unknown as SqlContext;
      const inSql = () => translateSql(text, source, { allowUnsafe: false }).sql;
      for (const translate of [inSql, () => translateValue(text, source), () => translateRequires(text, source)]) {
        refusal(() => {
          const result = translate();
          if (typeof result === "function") refusal(() => result(context), RequestError, VelocityError);
        }, VelocityError);
      }
    });
    fc.assert(property, runs(500));
  });

  it("is refused at the start for a pattern that only Java could run", () => {
    const translate = () => translateRequires("$userId.matches('(?!guest).*')", source);
    expect(refusal(translate, VelocityError)).toContain("(?!guest)");
  });
});
