import { execFile } from "node:child_process";
import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import postgres from "postgres";
import { onTestFinished } from "vitest";
import { changeOwner, chooseAccount } from "../../src/cli/embedded/account.ts";
import { findBinaries } from "../../src/cli/embedded/binaries.ts";

export type Cluster = Awaited<ReturnType<typeof startCluster>>;

/** A PostgreSQL of the test's own, to crash and to copy. Its data folders go by name, and the first is `main`. */
export async function startCluster(schema: string) {
  const home = mkdtempSync(join(tmpdir(), "dsrpc-cluster-"));
  const account = chooseAccount(join(home, "main"));
  changeOwner(home, account);
  const { bin } = findBinaries(account);
  const exec = (program: string, ...flags: string[]) => promisify(execFile)(program, flags, { ...account, cwd: home });
  const control = (folder: string, ...flags: string[]) => exec(join(bin, "pg_ctl"), "-D", folder, "-w", ...flags);
  const running = new Set<string>();
  const port = await freePort();
  const urlOf = (at: number, database = "postgres") => `postgres://postgres@127.0.0.1:${at}/${database}`;

  const cluster = {
    url: urlOf(port),
    urlOf: (database: string) => urlOf(port, database),
    async run(text: string, url = urlOf(port)) {
      const sql = postgres(url, { max: 1, onnotice: false });
      return sql.unsafe(text).finally(() => sql.end({ timeout: 0 }));
    },
    async start(folder = "main", at = port) {
      running.add(folder);
      await control(folder, "-l", `${folder}.log`, "-o", `-p ${at}`, "start");
    },
    async stop(mode: "fast" | "immediate", folder = "main") {
      await control(folder, "-m", mode, "stop");
      running.delete(folder);
    },
    copy: (to: string) => exec("cp", "-a", "main", to),
    /** Starts a copy as a standby of `main`, on a port of its own, and returns its URL. */
    async startStandby(folder: string) {
      writeFileSync(join(home, folder, "standby.signal"), "");
      const primary = `primary_conninfo = 'host=127.0.0.1 port=${port} user=postgres'\n`;
      appendFileSync(join(home, folder, "postgresql.conf"), primary);
      const at = await freePort();
      await cluster.start(folder, at);
      return urlOf(at);
    },
    promote: (folder: string) => control(folder, "promote"),
  };
  onTestFinished(async () => {
    for (const folder of running) await cluster.stop("immediate", folder).catch(() => {});
    rmSync(home, { recursive: true, force: true });
  });

  await exec(join(bin, "initdb"), "-D", "main", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C", "-N");
  const settings = "listen_addresses = '127.0.0.1'\nunix_socket_directories = ''\nfsync = off\nwal_keep_size = 64\n";
  appendFileSync(join(home, "main", "postgresql.conf"), settings);
  await cluster.start();
  await cluster.run(schema);
  return cluster;
}

function freePort() {
  return new Promise<number>((resolve) => {
    const server = createServer().listen(0, "127.0.0.1", () => {
      const { port } = server.address() as AddressInfo;
      server.close(() => resolve(port));
    });
  });
}
