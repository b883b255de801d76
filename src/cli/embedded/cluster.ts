import { type SpawnOptions, spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync, mkdtempSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { SetupError } from "../../model/errors.ts";
import { type Account, changeOwner } from "./account.ts";
import type { Binaries } from "./binaries.ts";

/** A PostgreSQL data directory, and what it takes to run programs on it. */
export interface Cluster {
  /** The private folder around the data directory, for the password, the log and the lock. */
  readonly home: string;
  readonly data: string;
  readonly account: Account;
  readonly binaries: Binaries;
}

export const passwordFileName = "pgpass";
const draftPrefix = "initdb-";
const initdbFlags = [
  "--username=postgres",
  "--auth=reject",
  "--encoding=UTF8",
  "--locale=C",
  "--locale-provider=builtin",
  "--builtin-locale=C.UTF-8",
];

/** The data directory gets its name only when it is complete, so a start that is killed leaves just a draft. */
export async function initializeIfMissing(cluster: Cluster): Promise<void> {
  const { home, data } = cluster;
  for (const name of readdirSync(home).filter((name) => name.startsWith(draftPrefix))) {
    // The killed start's initdb may still be writing there. The next start then tries again.
    await rm(join(home, name), { recursive: true, force: true }).catch(() => {});
  }
  if (existsSync(data)) return;

  const draft = mkdtempSync(join(home, draftPrefix));
  changeOwner(draft, cluster.account);
  await runProgram({ ...cluster, data: draft }, "initdb", initdbFlags);
  writeFileSync(join(draft, "pg_hba.conf"), "host all all 127.0.0.1/32 scram-sha-256\n", { flush: true });
  await rm(join(home, passwordFileName), { force: true });
  renameSync(draft, data);
}

export function checkVersion({ data, binaries }: Cluster): void {
  const file = join(data, "PG_VERSION");
  if (!existsSync(file)) {
    throw new SetupError(
      `${data} is not a whole PostgreSQL data directory. Restore it, or move it away to start anew.`,
    );
  }
  const found = readFileSync(file, "utf8").trim();
  if (found !== binaries.majorVersion) {
    throw new SetupError(
      `${data} holds data of PostgreSQL ${found}, but the embedded one is ${binaries.majorVersion}. Nothing was ` +
        `changed. Run PostgreSQL ${found} on it and give --database URL, or move it away to start anew.`,
    );
  }
  // A copy may have lost the mode that PostgreSQL insists on.
  chmodSync(data, 0o700);
}

/**
 * How to spawn a program on the data directory. It starts inside that directory, and on Linux knows it only as its
 * working directory. So the path may be of any length, and may lead through folders that are closed to the account.
 */
export function spawnOptions({ data, account }: Cluster): SpawnOptions {
  const PGDATA = process.platform === "linux" ? "/proc/self/cwd" : data;
  // Detached, so that Ctrl-C reaches the server alone, which lets running queues finish first.
  return { ...account, cwd: data, detached: true, env: { PGDATA, PATH: process.env.PATH, LC_ALL: "C", TZ: "UTC" } };
}

/** Runs one of PostgreSQL's programs to its end. */
export async function runProgram(cluster: Cluster, name: string, flags: readonly string[], input = ""): Promise<void> {
  const options: SpawnOptions = { ...spawnOptions(cluster), stdio: ["pipe", "ignore", "pipe"] };
  const child = spawn(join(cluster.binaries.bin, name), flags, options);
  let output = "";
  child.stderr?.on("data", (chunk: Buffer) => {
    output += chunk;
  });
  // A program that fails closes its input early, and its exit code reports the failure.
  child.stdin?.on("error", () => {}).end(input);
  const [code] = await once(child, "close");
  if (code !== 0) throw new SetupError(`Cannot set up the embedded PostgreSQL in ${cluster.home}: ${causeIn(output)}`);
}

/** The line of PostgreSQL's output that says why it stopped. */
export function causeIn(output: string): string {
  return /(?:FATAL|PANIC|error): +(.*)/.exec(output)?.[1] ?? (output.trim().split("\n").at(-1) || "it was killed");
}
