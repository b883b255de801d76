import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { SignJWT } from "jose";
import { describe, expect, it, onTestFinished } from "vitest";
import { createProject, runCli, startCli } from "../support/cli.ts";
import { createDatabase } from "../support/database.ts";

const pet = {
  id: "pet",
  fields: [
    { name: "id", type: "sequence", primaryKey: true },
    { name: "name", type: "text", required: true },
  ],
};
const fetchPets = [{ dataSource: "pet", operationType: "OPERATION_TYPE_FETCH" }];
const petTable = "CREATE TABLE pet (id serial PRIMARY KEY, name text NOT NULL); INSERT INTO pet (name) VALUES ('Rex')";
const config = (settings: string) => `import { defineConfig } from "dsrpc"; export default defineConfig(${settings});`;
const lines = (text: string) => text.trimEnd().split("\n");

async function database(schema = "") {
  const created = await createDatabase(schema);
  onTestFinished(created.drop);
  return created;
}

async function serve(args: string[], env = {}) {
  const server = await startCli(["serve", "--port", "0", ...args], env);
  onTestFinished(async () => void (await server.stop()));
  return server;
}

async function takenPort() {
  const listener = createServer((socket) => socket.destroy()).listen(0, "127.0.0.1");
  await once(listener, "listening");
  onTestFinished(() => void listener.close());
  return listener.address().port;
}

describe("dsrpc", () => {
  it.each(["serve", "check", "ddl"])("explains %s", async (command) => {
    expect(await runCli([command, "--help"])).toMatchObject({ code: 0, stdout: expect.stringContaining("--database") });
  });

  it.each([
    [["serve", "no such folder"], 'The folder "no such folder" does not exist.'],
    [["check", "package.json"], '"package.json" is a file.'],
    [["serve", "--port", "80a"], "Give a number from 0 to 65535."],
  ])("refuses %j in one line", async (args, message) => {
    const { code, stderr } = await runCli(args);
    expect({ code, lines: lines(stderr) }).toEqual({ code: 1, lines: [expect.stringContaining(message)] });
  });
});

describe("dsrpc serve", () => {
  it("creates tables on the embedded database, stops it with the server, and has the rows next time", async () => {
    const folder = createProject({ "pet.ds.json": pet });
    const first = await serve([folder]);
    await first.execute([{ dataSource: "pet", operationType: "OPERATION_TYPE_ADD", values: { name: "Rex" } }]);
    const password = readFileSync(join(folder, ".dsrpc", "pgpass"), "utf8")
      .trim()
      .split(":")[4];
    expect(first.output.stdout + first.output.stderr).not.toContain(password);
    expect((await first.stop("SIGINT")).code).toBe(0);
    expect(existsSync(join(folder, ".dsrpc", "postgres", "postmaster.pid"))).toBe(false);

    const second = await serve([folder]);
    expect((await second.execute(fetchPets)).responses[0].records).toEqual([{ id: 1, name: "Rex" }]);
  });

  it("lets flags win over the environment, and the environment over the project's file", async () => {
    const { url } = await database(petTable);
    const [port, secret] = [await takenPort(), "a secret of at least thirty-two bytes"];
    const settings = `{ port: ${port}, database: "${url}_file", auth: { secret: "${secret}, but the file's" } }`;
    const env = { DATABASE_URL: `${url}_env`, DSRPC_JWT_SECRET: secret, DSRPC_JWT_ISSUER: "us" };
    const server = await serve([createProject({ "dsrpc.config.ts": config(settings) }), "--database", url], env);

    const fetchAs = async (issuer: string) => {
      const claims = new SignJWT({ sub: "u1", iss: issuer })
        .setProtectedHeader({ alg: "HS256" })
        .setExpirationTime("1h");
      return server.execute(fetchPets, { authorization: `Bearer ${await claims.sign(Buffer.from(secret))}` });
    };
    expect(await fetchAs("us")).toMatchObject({ queueStatus: "STATUS_SUCCESS" });
    expect(await fetchAs("them")).toMatchObject({ code: "unauthenticated" });
    expect(await server.execute(fetchPets)).toMatchObject({ queueStatus: "STATUS_LOGIN_REQUIRED" });
  });

  it("gives a project the running copy of dsrpc, where none is installed", async () => {
    const folder = createProject({
      "pet.ds.ts": `import { defineDataSource, RequestError } from "dsrpc";
        const handler = (): never => { throw new RequestError("Closed today."); };
        export default defineDataSource({ id: "pet", autoDeriveSchema: true,
          operationBindings: [{ operationType: "fetch", handler }] });`,
    });
    const server = await serve([folder], { DATABASE_URL: (await database(petTable)).url });
    expect((await server.execute(fetchPets)).responses[0].message).toContain("Closed today.");
  });

  it("says in one line that the port is taken, or that the database cannot be reached", async () => {
    const [folder, port, { url }] = [createProject(), await takenPort(), await database(petTable)];
    const taken = await runCli(["serve", folder, "--database", url, "--port", `${port}`]);
    const missing = await runCli(["serve", folder, "--database", `${url}_missing`, "--port", "0"]);
    expect([taken.code, missing.code]).toEqual([1, 1]);
    expect(lines(taken.stderr)).toEqual([expect.stringContaining(`${port}`)]);
    expect(lines(missing.stderr)).toEqual([expect.stringContaining("Cannot use the database")]);
  });

  it("does not start without tokens when their secret is empty", async () => {
    const { code, stderr } = await runCli(["serve", createProject(), "--port", "0"], { DSRPC_JWT_SECRET: "" });
    expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringMatching(/^DSRPC_JWT_SECRET is empty/) });
  });
});

describe("dsrpc check", () => {
  it("reads descriptors in UTF-8 and UTF-16, in any folder but node_modules", async () => {
    const json = (id: string) => `\uFEFF${JSON.stringify({ ...pet, id })}`;
    const folder = createProject({
      "a.ds.json": json("a"),
      "deep/er/b.ds.json": Buffer.from(json("b"), "utf16le"),
      "c.ds.json": Buffer.from(json("c"), "utf16le").swap16(),
      "node_modules/d.ds.json": "not read",
    });
    expect(await runCli(["check", folder])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("3 descriptors"),
    });
  });

  it("reports every file's problem, each in one line that says where it is", async () => {
    const folder = createProject({
      "dsrpc.config.ts": config("{ authenticat() {} }"),
      "a.ds.json": '{\n  "id": "a",\n}',
      "b.ds.json": '{ "id": "b",\n  "id": "b" }',
      "c.ds.json": Buffer.from('{\n"title": "Café" }', "latin1"),
      "d.ds.ts": "export default {\n  id: ,\n};",
      "e.ds.ts": '\n\nthrow new Error("Not today.");',
      "f.ds.ts": 'export const f = { id: "f" };',
      "g.ds.xml": '<DataSource ID="g">',
      "h.ds.json": { id: "h", fields: [{ name: "id", requird: true }] },
      "i.ds.json": { ...pet, titleField: "two\nlines" },
    });
    const { code, stderr } = await runCli(["check", folder]);
    expect(code).toBe(1);
    expect(lines(stderr)).toEqual([
      'dsrpc.config.ts: authenticat is not an option. Did you mean "authenticate"?',
      expect.stringMatching(/^a.ds.json: line 3, column 1: .*comma too many/),
      'b.ds.json: line 2, column 3: "id" is given twice. Keep one.',
      expect.stringMatching(/^c.ds.json: line 2: .*Save the file as UTF-8/),
      expect.stringMatching(/^d.ds.ts: line 2: .*Unexpected token/),
      "e.ds.ts: line 3: Not today.",
      expect.stringMatching(/^f.ds.ts: It has no default export/),
      expect.stringMatching(/^g.ds.xml: line 1: .*unclosed tag/),
      expect.stringMatching(/^h.ds.json: fields\[0\].requird .*"required"/),
      expect.stringMatching(/^i.ds.json: .*"two\\nlines"/),
    ]);
  });
});

describe("dsrpc ddl", () => {
  it("prints the SQL for the tables that check finds missing, and neither changes the database", async () => {
    const [folder, { url, sql }] = [createProject({ "pet.ds.json": pet }), await database()];
    const check = () => runCli(["check", folder, "--database", url]);
    expect(await check()).toMatchObject({ code: 1, stderr: expect.stringMatching(/^pet.ds.json: /) });

    const { stdout } = await runCli(["ddl", folder]);
    expect((await runCli(["ddl", folder, "--database", url])).stdout).toBe(stdout);
    expect(await sql`SELECT FROM pg_tables WHERE schemaname IN ('public', 'dsrpc')`).toHaveLength(0);
    await sql.unsafe(stdout);
    expect(await check()).toMatchObject({ code: 0, stderr: "" });
  });
});
