import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { createServer } from "../../../src/index.ts";
import { problemsOf } from "../../support/catalog.ts";
import { createProject, runCli } from "../../support/cli.ts";
import { createDatabase, type TestDatabase } from "../../support/database.ts";
import { docExample } from "../../support/doc-example.ts";
import { ann, bob, createRoles, policyRows, policySchema, type TestRoles } from "../../support/fixtures/policies.ts";
import { quiet, startNode } from "../../support/live.ts";
import { add, column, fetchOf, first, records, remove, update } from "../../support/requests.ts";

let roles: TestRoles;
let database: TestDatabase;
/** Connects as a role with no right to any table. */
let bare: Awaited<ReturnType<TestRoles["login"]>>;
let hasInvokerViews: boolean;

beforeAll(async () => {
  roles = await createRoles();
  bare = await roles.login("bare");
  database = await createDatabase(
    roles.own(`${policySchema} ${policyRows}
      CREATE TABLE internal (id int PRIMARY KEY);
      CREATE TABLE person (id int PRIMARY KEY, name text, email text, salary int);
      INSERT INTO person VALUES (1, 'Ann', 'a@example.com', 5);
      GRANT SELECT (id, name, email) ON person TO authenticated;
      GRANT SELECT (id, name), INSERT (id, email) ON person TO anon;
      CREATE TABLE ban (project_id int, user_id text, PRIMARY KEY (project_id, user_id));
      CREATE SCHEMA dsrpc AUTHORIZATION ${bare.name};
      CREATE SCHEMA report;
      CREATE VIEW report.leaky AS TABLE project;
      CREATE VIEW report.outer AS TABLE report.leaky;
      CREATE MATERIALIZED VIEW report.stored AS TABLE project;
      CREATE VIEW report.harmless AS TABLE internal;`),
  );
  [{ hasInvokerViews }] =
    await database.sql`SELECT current_setting('server_version_num')::int >= 150000 AS "hasInvokerViews"`;
  // First, so that our tables are that role's.
  await (
    await createServer({ database: bare.urlOf(database.url), rowSecurity: roles.rowSecurity, log: quiet })
  ).close();
});
afterAll(async () => {
  await database.drop();
  await roles.drop();
});

const derived = (id: string, more = {}) => ({ id, autoDeriveSchema: true, ...more });

async function start(options = {}) {
  const warnings: string[] = [];
  const log = { ...quiet, warn: (_, message) => warnings.push(message) };
  const { server } = await startNode({ database: database.url, rowSecurity: roles.rowSecurity, log, ...options });
  return { server, warnings, run: (request, as?) => server.execute({ requests: [request] }, { as }) };
}
const startBare = (options = {}) => start({ database: bare.urlOf(database.url), ...options });

describe("sources", () => {
  const outline = async (server, as) =>
    Object.fromEntries(
      (await server.describe([], { as })).dataSources.map(({ id, operations }) => [
        id,
        operations
          .map(({ operationType }) => operationType)
          .filter((type) => type !== "validate")
          .join(),
      ]),
    );

  it.each([
    ["a superuser", start],
    ["a role with no rights of its own", startBare],
  ])("derive from each role's privileges, when connecting as %s", async (_, begin) => {
    const { server, run, warnings } = await begin();
    expect(warnings).toEqual([]);
    expect(await outline(server, "anonymous")).toEqual({ person: "fetch,add", project: "fetch", whoami: "fetch" });
    expect(await outline(server, ann)).toEqual({
      member: "fetch",
      person: "fetch",
      project: "fetch,update,remove",
      task: "fetch,add,update,remove",
      whoami: "fetch",
    });
    expect((await first(run(fetchOf("internal")))).reason).toBe("unknownSource");
    expect(await records(run(fetchOf("person"), ann))).toEqual([{ id: 1, name: "Ann", email: "a@example.com" }]);
    expect(await records(run(fetchOf("person"), "anonymous"))).toEqual([{ id: 1, name: "Ann" }]);
    expect(await records(run(add("person", { id: 2, email: "e" }), "anonymous"))).toEqual([{ id: 2, name: null }]);
    await database.sql`DELETE FROM person WHERE id = 2`;
    expect(await column("title", run(update("task", { id: 1, title: "a" }), ann))).toEqual(["a"]);
  });

  it("keep for server code what only the connecting role may use", async () => {
    const { run } = await start({
      dataSources: [derived("internal"), derived("person", { fields: [{ name: "salary" }] })],
    });
    expect(await records(run(add("internal", { id: 1 })))).toEqual([{ id: 1 }]);
    expect((await first(run(fetchOf("internal"), ann))).status).toBe("authorizationFailure");
    expect([
      await column("salary", run(fetchOf("person"))),
      await column("salary", run(fetchOf("person"), ann)),
    ]).toEqual([[5], [undefined]]);
  });

  it("ask a visitor to sign in where there is no anonymousRole, or authentication is required", async () => {
    for (const options of [{ rowSecurity: { role: roles.role } }, { authenticate: () => undefined }])
      expect((await first((await start(options)).run(fetchOf("project"), "anonymous"))).status).toBe("loginRequired");
  });
});

describe("a role function", () => {
  it("chooses each user's role, whose name stays text", async () => {
    const odd = await roles.create(`x"; RESET ROLE; --'`);
    await database.sql.unsafe(`GRANT SELECT ON whoami TO "${odd.replaceAll('"', '""')}"`);
    const { run } = await start({ rowSecurity: { role: ({ id }) => (id === "ann" ? odd : roles.role) } });
    expect(await column("role", run(fetchOf("whoami"), ann))).toEqual([odd]);
    expect(await column("role", run(fetchOf("whoami"), bob))).toEqual([roles.role]);
  });

  it("allows nothing unless it returns a role that can be used", async () => {
    const answers = {
      throws: () => JSON.parse("{"),
      nothing: () => undefined,
      empty: () => "",
      none: () => "none",
      async: () => Promise.reject(new Error("late")),
      long: () => roles.role.padEnd(64),
      unknown: () => "no such role",
      notGranted: () => "pg_read_all_data",
    };
    const { run } = await startBare({ rowSecurity: { role: ({ id }) => answers[id]() } });
    for (const id of Object.keys(answers))
      for (const request of [fetchOf("project"), add("task", { project_id: 3 })])
        expect([id, (await first(run(request, { id }))).status]).toEqual([id, "authorizationFailure"]);
  });

  it("is held to the list of roles, without which a way past the policies is warned of", async () => {
    const role = ({ id }) => id;
    expect((await start({ rowSecurity: { role } })).warnings).toEqual([
      expect.stringMatching(/could return a role that bypasses/),
    ]);
    const { run, warnings } = await start({ rowSecurity: { role, roles: [roles.role] } });
    expect(warnings).toEqual([]);
    expect(await column("id", run(fetchOf("project"), { id: roles.role }))).toEqual([3]);
    expect((await first(run(fetchOf("project"), { id: roles.anonymousRole }))).status).toBe("authorizationFailure");
  });
});

describe("the start", () => {
  it("stops at a role that cannot be used, and at bad options", async () => {
    const stranger = await roles.create("stranger");
    expect(await problemsOf(() => startBare({ rowSecurity: { role: stranger, anonymousRole: "absent" } }))).toEqual([
      'rowSecurity.anonymousRole: The role "absent" does not exist.',
      `rowSecurity.role: The role "${stranger}" cannot be assumed. Run: GRANT "${stranger}" TO "${bare.name}"`,
    ]);
    expect(await problemsOf(() => start({ rowSecurity: { role: "none", anonRole: "a", roles: [] } }))).toEqual([
      expect.stringMatching(/^rowSecurity.role must be a function, or the name/),
      expect.stringMatching(/^rowSecurity.anonRole is not an option/),
      "rowSecurity.roles needs role to be a function.",
    ]);
  });

  it("warns of a role that policies do not bind, or that reaches our schema", async () => {
    const [bypasser, owner] = [
      await roles.create("bypasser", "BYPASSRLS"),
      await roles.create("owner", `IN ROLE ${bare.name}`),
    ];
    await database.sql.unsafe(
      `CREATE TABLE owned (id int); ALTER TABLE owned ENABLE ROW LEVEL SECURITY, OWNER TO ${owner}`,
    );
    const { warnings } = await start({
      rowSecurity: { role: bypasser, anonymousRole: owner },
      dataSources: [derived("owned")],
    });
    await database.sql`DROP TABLE owned`;
    expect(warnings).toEqual([
      expect.stringMatching(/anonymousRole: .* may use the schema "dsrpc"/),
      expect.stringMatching(/role: .* bypasses row security/),
      expect.stringMatching(/policies of "owned" do not bind the role "owner_/),
    ]);
  });

  it("warns of each view that reads past policies, unless that is meant", async () => {
    const view = (id: string, more = {}) => derived(id, { schema: "report", ...more });
    const meant = view("meant", { tableName: "leaky", allowedRisks: ["viewBypassesRowSecurity"] });
    const dataSources = [view("leaky"), view("outer"), view("stored"), view("harmless"), meant];
    if (hasInvokerViews) {
      await database.sql.unsafe(`CREATE VIEW report.safe WITH (security_invoker = on) AS TABLE project;
        ALTER VIEW report.outer SET (security_invoker = true)`);
      dataSources.push(view("safe"));
    }
    expect((await start({ dataSources })).warnings).toEqual([
      expect.stringMatching(/^"leaky" reads past the row security of project, because the view report.leaky has/),
      expect.stringMatching(/^"outer" reads past the row security of project, because the view report.leaky has/),
      expect.stringMatching(/^"stored" reads past .* the materialized view report.stored/),
    ]);
  });

  it("has dsrpc check say the same, from dsrpc.config.ts", async () => {
    const check = (config: string) => {
      const leaky = JSON.stringify(derived("leaky", { schema: "report" }));
      return runCli([
        "check",
        createProject({ "dsrpc.config.ts": config, "leaky.ds.json": leaky }),
        "--database",
        database.url,
      ]);
    };
    const example = docExample("row-security.md", "ts");
    const [good, bad] = await Promise.all([check(roles.own(example)), check(example.replace('"anon"', '"absent"'))]);
    expect(good).toMatchObject({ code: 0, stderr: expect.stringContaining('"leaky" reads past the row security') });
    expect(bad).toMatchObject({ code: 1, stderr: expect.stringContaining('The role "absent" does not exist') });
  });
});

describe("a declared rule under the caller's role", () => {
  const related = (dataSource: string, operator: string) => ({
    operator,
    fieldQuery: { dataSource, criteria: { fieldName: "user_id", operator: "equals", value: "$userId" } },
  });
  const withRules = (rowRules, more = {}) => ({
    dataSources: [
      derived("project", { rowRules, ...more }),
      derived("member"),
      derived("ban", { fields: [{ name: "project_id", foreignKey: "project.id" }] }),
    ],
  });
  const rename = update("project", { id: 1, name: "one" });

  it("holds on top of the policies, though it can lock nothing", async () => {
    const rules = [{ where: related("member", "exists") }];
    expect((await start(withRules(rules))).warnings).toEqual([
      expect.stringMatching(/reads "member", whose rows the server cannot lock/),
      expect.stringMatching(/finds only those rows of "member" that its policies show/),
    ]);
    const { run, warnings } = await start(
      withRules(rules, { allowedRisks: ["ruleCannotLock", "ruleReadsUnderPolicies"] }),
    );
    expect(warnings).toEqual([]);
    expect(await column("id", run(fetchOf("project"), ann))).toEqual([1]);
    expect((await first(run(rename, bob))).status).toBe("success");
    expect((await first(run(rename, ann))).reason).toBe("databaseDenied");
    expect((await first(run(remove("project", { id: 1 }), bob))).reason).toBe("databaseDenied");
  });

  it("closes its operations where it would allow more for what it cannot see, or may not read it", async () => {
    const absent = { operator: "notExists", fieldQuery: { dataSource: "member" } };
    for (const [options, warning] of [
      [withRules([{ where: absent }]), /closed under rowSecurity: .* not seeing a row of "member"/],
      [withRules(undefined, { implicitCriteria: absent }), /closed under rowSecurity: implicitCriteria/],
      [
        withRules([{ where: related("ban", "notExists") }]),
        /closed under rowSecurity: .* which no caller's role may read/,
      ],
    ]) {
      const { run, warnings } = await start(options);
      expect(warnings.join("\n")).toMatch(warning);
      for (const request of [fetchOf("project"), rename])
        expect((await first(run(request, bob))).reason).toBe("operationClosed");
    }
    expect(await records((await start(withRules([{ where: () => absent }]))).run(fetchOf("project"), ann))).toEqual([]);
  });

  it("reads a table that its role may not lock", async () => {
    await database.sql.unsafe(`GRANT SELECT ON ban TO ${roles.role}; INSERT INTO ban VALUES (2, 'bob')`);
    const { run } = await start(withRules([{ where: related("ban", "notExists") }]));
    expect(await column("id", run(fetchOf("project"), bob))).toEqual([1, 3]);
    expect((await first(run(rename, bob))).status).toBe("success");
  });
});

describe("a check that would be blind", () => {
  const dataSources = [
    derived("project"),
    derived("task", {
      fields: [
        { name: "project_id", foreignKey: "project.id", onRemove: "restrict" },
        { name: "title", validators: [{ type: "isUnique" }] },
      ],
    }),
  ];
  const writes = [
    add("task", { project_id: 1, title: "c" }),
    update("task", { id: 1, title: "c" }),
    remove("project", { id: 1 }),
  ];

  it("closes its operations with a warning, until the connecting role sees every row", async () => {
    const expectClosed = async () => {
      const { run, warnings } = await startBare({ dataSources });
      expect(warnings.join("\n")).toMatch(/isUnique.*"task"/);
      expect(warnings.join("\n")).toMatch(/onRemove.*"task"/);
      for (const request of writes) expect((await first(run(request, ann))).reason).toBe("operationClosed");
      expect(await column("id", run(fetchOf("task"), ann))).toEqual([1, 2]);
    };
    await expectClosed();
    await database.sql.unsafe(
      `GRANT ALL ON project, task, member TO ${bare.name}; GRANT USAGE ON SCHEMA auth TO ${bare.name}`,
    );
    await expectClosed();

    for (const table of ["project", "task"])
      await database.sql.unsafe(`CREATE POLICY server ON ${table} TO ${bare.name} USING (true)`);
    const { run, warnings } = await startBare({ dataSources });
    expect(warnings).toEqual([]);
    for (const request of writes) expect((await first(run(request, ann))).status).toBe("validationError");
  });
});
