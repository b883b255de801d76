import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import postgres from "postgres";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { startEmbeddedDatabase } from "../../src/cli/embedded/embedded-database.ts";
import { runningProcess } from "../../src/cli/embedded/running-process.ts";
import { openDatabase } from "../../src/stores/postgres/database.ts";
import { createProject, temporaryFolder } from "../support/cli.ts";

const waiting = { timeout: 30_000, interval: 5 };

async function query(url: string, statement: string) {
  const sql = postgres(url, { max: 1, onnotice: false });
  return [...(await sql.unsafe(statement).finally(() => sql.end()))];
}

async function start(folder: string) {
  const database = await startEmbeddedDatabase(folder);
  onTestFinished(database.stop);
  return database;
}

function startElsewhere(folder: string) {
  const script = fileURLToPath(new URL("../support/embedded-process.ts", import.meta.url));
  const child = spawn(process.execPath, ["--import", "tsx", script, folder], { stdio: ["ignore", "pipe", "inherit"] });
  const exited = once(child, "exit");
  const end = (signal: NodeJS.Signals) => child.kill(signal) && exited;
  onTestFinished(async () => void (await end("SIGTERM")));
  return { pid: child.pid, url: once(child.stdout, "data").then(([line]) => String(line).trim()), end };
}

const pidFile = (folder: string) => join(folder, "postgres", "postmaster.pid");
const postmasterOf = (folder: string) => Number.parseInt(readFileSync(pidFile(folder), "utf8"), 10);

describe("an embedded database in a private folder with a very long path and spaces", () => {
  const root = temporaryFolder();
  const folder = join(root, "it's a project", ...Array(4).fill("long name ".repeat(18)), ".dsrpc");
  const kept = (url: string) => query(url, "SELECT word FROM kept ORDER BY word");

  beforeAll(async () => {
    const database = await startEmbeddedDatabase(folder);
    await query(database.url, "CREATE TABLE kept AS SELECT lower('ÄRGER') AS word").finally(database.stop);
  });
  afterAll(() => rmSync(root, { recursive: true, force: true }));

  it("has its data after a restart", async () => {
    expect(await kept((await start(folder)).url)).toEqual([{ word: "ärger" }]);
  });

  it("lets nobody in without the password, which only its owner can read", async () => {
    const { url, psqlCommand } = await start(folder);
    const wrong = Object.assign(new URL(url), { password: "postgres" });
    await expect(kept(wrong.href)).rejects.toThrow(/password authentication failed/);
    expect(await query(url, "SELECT address, auth_method FROM pg_hba_file_rules")).toEqual([
      { address: "127.0.0.1", auth_method: "scram-sha-256" },
    ]);
    expect(await query(url, "SHOW unix_socket_directories")).toEqual([{ unix_socket_directories: "" }]);
    expect(statSync(folder).mode & 0o777).toBe(0o700);
    expect(statSync(join(folder, "pgpass")).mode & 0o777).toBe(0o600);
    expect(psqlCommand).not.toContain(new URL(url).password);
  });

  it("is reached whatever the PG variables say about another database", async () => {
    const { url } = await start(folder);
    const variables = {
      PGSSLMODE: "verify-full",
      PGSERVICE: "elsewhere",
      PGOPTIONS: "-c search_path=elsewhere",
      PGTARGETSESSIONATTRS: "standby",
      PGCHANNELBINDING: "require",
      PGREQUIREAUTH: "md5",
    };
    for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
    const database = await openDatabase(url).finally(() => vi.unstubAllEnvs());
    onTestFinished(() => database.close());
    expect(await database.sql`SELECT word FROM kept`).toHaveLength(1);
  });

  it("makes a new password when the file is lost", async () => {
    rmSync(join(folder, "pgpass"));
    expect(await kept((await start(folder)).url)).toHaveLength(1);
  });

  it("is ignored by git", () => {
    execFileSync("git", ["init", "--quiet"], { cwd: root });
    expect(execFileSync("git", ["status", "--porcelain"], { cwd: root, encoding: "utf8" })).toBe("");
  });

  it("refuses a second server, and leaves the first running", async () => {
    const first = startElsewhere(folder);
    const url = await first.url;
    await expect(start(folder)).rejects.toThrow(`Another dsrpc server (process ${first.pid}) is using`);
    expect(await kept(url)).toHaveLength(1);
  });

  it.each(["the server", "the server and PostgreSQL"])("keeps what was committed when %s is killed", async (who) => {
    const first = startElsewhere(folder);
    await query(await first.url, `CREATE TABLE "${who}" AS SELECT 1 AS n`);
    const postmaster = postmasterOf(folder);
    await first.end("SIGKILL");
    if (who.endsWith("PostgreSQL")) process.kill(postmaster, "SIGKILL");

    expect(await query((await start(folder)).url, `TABLE "${who}"`)).toEqual([{ n: 1 }]);
    expect(runningProcess(postmaster)).toBeUndefined();
  });

  it("leaves alone a process that has come by the old PostgreSQL's id", async () => {
    const { uid, gid } = statSync(join(folder, "postgres"));
    const bystander = spawn("sleep", ["60"], { uid, gid });
    onTestFinished(() => void bystander.kill());
    writeFileSync(pidFile(folder), `${bystander.pid}\n`);
    writeFileSync(join(folder, `lock-${bystander.pid}-1-1-1`), "");

    expect(await kept((await start(folder)).url)).toHaveLength(1);
    expect(runningProcess(bystander.pid)).toBeDefined();
  });

  it("runs a copy of the folder beside the original", async () => {
    const original = await start(folder);
    const copy = join(root, "copy");
    cpSync(folder, copy, { recursive: true });
    expect(await kept((await start(copy)).url)).toHaveLength(1);
    expect(await kept(original.url)).toHaveLength(1);
  });

  it("tells when PostgreSQL ends unasked", async () => {
    const { crashed } = await start(folder);
    process.kill(postmasterOf(folder), "SIGQUIT");
    expect((await crashed).message).toMatch(/stopped unexpectedly/);
  });
});

it("starts after a kill in the middle of the first start", async () => {
  const folder = createProject();
  const first = startElsewhere(folder);
  const isUnderWay = (name: string) => name.startsWith("initdb-") && existsSync(join(folder, name, "PG_VERSION"));
  await vi.waitUntil(() => readdirSync(folder).some(isUnderWay), waiting);
  await first.end("SIGKILL");

  expect(await query((await start(folder)).url, "SELECT 1 AS n")).toEqual([{ n: 1 }]);
});

it.each([
  [
    "of another major version",
    { "postgres/PG_VERSION": "16\n" },
    /holds data of PostgreSQL 16, but the embedded one is/,
  ],
  ["that is damaged", { "postgres/pg_hba.conf": "" }, /is not a whole PostgreSQL data directory/],
])("refuses a data folder %s, and keeps it", async (_kind, files, message) => {
  const folder = createProject(files);
  await expect(start(folder)).rejects.toThrow(message);
  expect(readdirSync(join(folder, "postgres")).map((name) => `postgres/${name}`)).toEqual(Object.keys(files));
});
