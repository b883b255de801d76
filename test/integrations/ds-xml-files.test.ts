import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, it, onTestFinished } from "vitest";
import { createProject, runCli, startCli } from "../support/cli.ts";
import { createDatabase } from "../support/database.ts";
import { readXml } from "../support/ds-xml.ts";

const titled = (encoding: string, title: string) =>
  `<?xml version="1.0" encoding="${encoding}"?>\r\n<DataSource ID="a" title="${title}"/>`;

describe("reading .ds.xml files", () => {
  it.each([
    ["UTF-8 with a mark", Buffer.from(`\uFEFF${titled("UTF-8", "Café")}`), "Café"],
    ["UTF-16LE", Buffer.from(`\uFEFF${titled("UTF-8", "Café")}`, "utf16le"), "Café"],
    ["UTF-16BE with no mark", Buffer.from(titled("UTF-16", "Café"), "utf16le").swap16(), "Café"],
    ["UTF-8 that says UTF-16", Buffer.from(titled("UTF-16", "Café")), "Café"],
    ["windows-1252", Buffer.from(titled("Cp1252", "\x80 Caf\xe9"), "latin1"), "€ Café"],
    ["GB2312", Buffer.from(titled("GB2312", "\xd6\xd0\xce\xc4"), "latin1"), "中文"],
    ["a blank line first", Buffer.from(`\n${titled("UTF-8", "Café")}`), "Café"],
  ])("takes %s", async (_, a, title) => {
    expect((await readXml({ a })).dataSources).toMatchObject([{ id: "a", title }]);
  });

  it.each([
    ["<DataSource>\n<fields>\n</DataSource>", /^a.ds.xml: line 3: .*<fields> of line 2/],
    ['<DataSource>\n<field title="a & b"/>\n\n</DataSource>', /^a.ds.xml: line 2: .*&amp;/],
    ["", /^a.ds.xml: line 1: /],
    [Buffer.from('<DataSource\ntitle="Caf\xe9"/>', "latin1"), /^a.ds.xml: line 2: the text is not valid UTF-8/],
    [titled("nonsense", ""), /^a.ds.xml: line 1: the encoding "nonsense"/],
    ["<a>".repeat(1000), /^a.ds.xml: line 1: elements are nested/],
    ['<DataSource\nrequiresAuthentication="yes"/>', /^a.ds.xml: line 2: requiresAuthentication .* true or false/],
    ['<DataSource>\n<field title="x"/></DataSource>', /^a.ds.xml: line 2: name of a field is missing/],
    ['<DataSource requires="true">\n<requires>false</requires></DataSource>', /^a.ds.xml: line 2: .* given twice/],
    ['<DataSource>\n<binding operationType="ad"/></DataSource>', /^a.ds.xml: line 2: .*Did you mean "add"/],
    ["<fields/>", /There is no data source/],
  ])("refuses %s with its line", async (a, message) => {
    await expect(readXml({ a })).rejects.toThrow(message);
  });

  it("lets no child source show visitors a field that its parent keeps for users", async () => {
    const a =
      '<DataSource requiresAuthentication="true"><field name="x" viewRequiresAuthentication="true"/></DataSource>';
    const b = '<DataSource inheritsFrom="a" requiresAuthentication="false"/>';
    await expect(readXml({ a, b })).rejects.toThrow(/^b.ds.xml: line 1: requiresAuthentication .* cannot be false/);
  });

  it("never reads an external entity, and expands none", async () => {
    const url = pathToFileURL(join(createProject({ "private.txt": "private" }), "private.txt"));
    for (const entity of [`SYSTEM "${url}"`, '"private"']) {
      const a = `<!DOCTYPE DataSource [<!ENTITY x ${entity}>]>\n<DataSource><title>&x;</title></DataSource>`;
      await expect(readXml({ a })).rejects.toThrow(/^a.ds.xml: line 2: an entity is not known/);
    }
  });

  it("warns, with the line, of all that it does not keep", async () => {
    const a = `<DataSource ID="a" serverType="sql"
      noNullUpdates="true">
      <field name="id" requird="true"/>
      <field name="b" type="txt" ourOwn="1"/>
      <field name="id" title="Id"/>
      <field name="c" foreignKey="gone.id" storeWithHash="md5"/>
      <binding operationType="fetch"><wherClause>secret</wherClause></binding>
    </DataSource>`;
    const { warnings, dataSources } = await readXml({ a, b: "<fields/>" }, { handlers: { idle: () => {} } });
    expect(warnings).toEqual(
      [
        /^a.ds.xml: line 2: noNullUpdates .* not supported/,
        /^a.ds.xml: line 3: requird of the field "id" .* Did you mean "required"\?$/,
        /^a.ds.xml: line 4: type .* Did you mean "text"\?$/,
        /^a.ds.xml: line 4: ourOwn .* passed on to clients/,
        /^a.ds.xml: line 5: the field "id" is declared on line 3 too/,
        /^a.ds.xml: line 6: foreignKey .* "gone"/,
        /^a.ds.xml: line 6: storeWithHash .* no client sees or saves/,
        /^a.ds.xml: line 7: wherClause .* Did you mean "whereClause"\?$/,
        /^b.ds.xml: line 1: .* skipped/,
        /needs the handler "idle"/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );
    expect(JSON.stringify(dataSources)).not.toMatch(/secret|requird|noNull/);
  });
});

it("hides a file that a fetch would read past the checks of a download", async () => {
  const { dataSources, warnings } = await readXml({
    a: `<DataSource ID="a"><field name="scan" type="imageFile"/><field name="logo" type="binary" canView="true"/>
      <binding operationType="downloadFile" requiresRole="admin"/></DataSource>`,
  });
  expect(dataSources[0]?.fields).toMatchObject([{ canView: false }, { canView: true }]);
  expect(warnings[0]).toMatch(/^a.ds.xml: line 1: the field "scan" is hidden: .* line 2/);
});

const guide = readFileSync(new URL("../../docs/smartclient-migration.md", import.meta.url), "utf8");
const example = (language: string) => guide.split(`\`\`\`${language}\n`)[1]?.split("```")[0] ?? "";
const [pet, config] = [example("xml"), example("ts")];

async function database(schema?: string) {
  const created = await createDatabase(schema);
  onTestFinished(() => created.drop());
  return created;
}

describe("the command line", () => {
  it("creates tables that the app's own SQL can name, and serves them with the configured handlers", async () => {
    const folder = createProject({ "pet.ds.xml": pet, "dsrpc.config.ts": config });
    const { url } = await database((await runCli(["ddl", folder])).stdout);
    const cli = await startCli(["serve", folder, "--database", url, "--port", "0"]);
    const reply = await cli
      .execute([
        { dataSource: "pet", operationType: "OPERATION_TYPE_ADD", values: { petName: "Rex" } },
        { dataSource: "pet", operationType: "OPERATION_TYPE_FETCH", match: { petName: "R" } },
      ])
      .finally(cli.stop);
    expect(reply.responses[1].records).toEqual([{ ID: 1, petName: "Rex" }]);
    expect(cli.output.stderr).toMatch(/^warning: pet.ds.xml: line 4: titel /);
  });

  it("reports what works, what needs a handler and which SQL is rejected, and runs none of it", async () => {
    const { url, sql } = await database(
      "CREATE TABLE pet (id serial PRIMARY KEY, petname text); INSERT INTO pet DEFAULT VALUES",
    );
    const folder = createProject({
      "pet.ds.xml": pet,
      "lost.ds.xml": '<DataSource ID="lost" serverType="sql" tableName="pet">\n<field name="age"/></DataSource>',
      "oracle.ds.xml": `<DataSource ID="oracle" tableName="pet" autoDeriveSchema="true">
        <binding operationType="fetch"><whereClause>#if($criteria.id) nvl(id, 0) = $criteria.id #end</whereClause></binding>
        <binding operationType="custom" operationId="purge"><customSQL>DELETE FROM pet</customSQL></binding>
      </DataSource>`,
      "typo.ds.json": {
        id: "typo",
        serverType: "generic",
        operationBindings: [{ operationType: "custom", operationId: "x", customSQL: "SELECT * FROM pets" }],
      },
    });
    const { code, stdout, stderr } = await runCli(["check", folder, "--database", url]);
    const report = example("text").trimEnd().split("\n");
    expect(stdout.trimEnd().split("\n")).toEqual([
      "lost (lost.ds.xml)",
      expect.stringContaining("cannot be served"),
      "oracle (oracle.ds.xml)",
      '  works: add, update, remove, custom "purge"',
      "  SQL rejected: fetch",
      ...report.slice(0, -1),
    ]);
    expect(stderr.trimEnd().split("\n")).toEqual([
      report.at(-1),
      'lost.ds.xml: line 2: name of the field "age" names "age", which is not a column of "pet".',
      'typo.ds.json: PostgreSQL rejects the SQL of custom "x" on "typo": relation "pets" does not exist.',
      expect.stringMatching(/^oracle.ds.xml: line 2: PostgreSQL rejects .* function nvl/),
    ]);
    expect([code, (await sql`SELECT FROM pet`).length]).toEqual([1, 1]);
  });
});
