import { randomBytes } from "node:crypto";
import { chmodSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { SetupError } from "../../model/errors.ts";
import { ignoreVariablesFor } from "../../stores/postgres/connection/connection-settings.ts";
import { chooseAccount } from "./account.ts";
import { findBinaries } from "./binaries.ts";
import { type Cluster, checkVersion, initializeIfMissing, passwordFileName, runProgram } from "./cluster.ts";
import { lockFolder } from "./folder-lock.ts";
import { startPostmaster, stopLeftoverPostmaster } from "./postmaster.ts";

export interface EmbeddedDatabase {
  /** It holds the password. */
  readonly url: string;
  /** A shell command that opens psql on the database. It does not hold the password. */
  readonly psqlCommand: string;
  /** Settles only if PostgreSQL ends without having been asked to. */
  readonly crashed: Promise<SetupError>;
  stop(): Promise<void>;
}

/** Starts a PostgreSQL that keeps its files in `folder`, on a free loopback port. `settings` are PostgreSQL's own. */
export async function startEmbeddedDatabase(
  folder: string,
  settings: Readonly<Record<string, string>> = {},
): Promise<EmbeddedDatabase> {
  if (process.platform === "win32") {
    throw new SetupError(
      "The embedded PostgreSQL runs on Linux and macOS. On Windows, use WSL or give --database URL.",
    );
  }
  const home = resolve(folder);
  prepareFolder(home);
  const unlock = await lockFolder(home);
  try {
    const data = join(home, "postgres");
    const account = chooseAccount(data);
    const cluster: Cluster = { home, data, account, binaries: findBinaries(account) };
    await initializeIfMissing(cluster);
    checkVersion(cluster);
    await stopLeftoverPostmaster(cluster);
    const { password, file } = await ensurePassword(cluster);
    const { port, crashed, stop } = await startPostmaster(cluster, settings);
    return {
      url: ignoreVariablesFor(`postgres://postgres:${password}@127.0.0.1:${port}/postgres`),
      psqlCommand: `PGPASSFILE='${file.replaceAll("'", "'\\''")}' psql -h 127.0.0.1 -p ${port} -U postgres`,
      crashed,
      stop: () => stop().finally(unlock),
    };
  } catch (error) {
    unlock();
    throw error;
  }
}

function prepareFolder(home: string): void {
  try {
    mkdirSync(home, { recursive: true });
    chmodSync(home, 0o700);
    writeFileSync(join(home, ".gitignore"), "*\n");
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    const advice = "Run as the user who owns that folder, or give --database URL.";
    throw new SetupError(`Cannot keep the embedded database in ${home} (${code}). ${advice}`, { cause });
  }
}

/** Reads the password from its file, which has psql's format. If there is none, the stopped cluster gets a new one. */
async function ensurePassword(cluster: Cluster): Promise<{ password: string; file: string }> {
  const file = join(cluster.home, passwordFileName);
  const stored = existsSync(file) ? /:([0-9a-f]{48})$/m.exec(readFileSync(file, "utf8"))?.[1] : undefined;
  const password = stored ?? randomBytes(24).toString("hex");
  if (!stored) {
    const flags = ["--single", "-c", "exit_on_error=on", "postgres"];
    await runProgram(cluster, "postgres", flags, `ALTER ROLE postgres PASSWORD '${password}'\n`);
    writeFileSync(file, `127.0.0.1:*:*:postgres:${password}\n`, { mode: 0o600, flush: true });
  }
  chmodSync(file, 0o600);
  return { password, file };
}
