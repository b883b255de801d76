import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import postgres from "postgres";
import { startEmbeddedDatabase } from "../../src/cli/embedded/embedded-database.ts";
import { startProxy } from "../support/peers/database-proxy.ts";
import { bankSchema, writeBank } from "./bank.ts";

const main = fileURLToPath(new URL("../../dist/src/cli/main.js", import.meta.url));

/** A durable PostgreSQL of its own, a proxy before it, and two server processes, with ways to break each. */
export async function startCluster() {
  const folder = mkdtempSync(join(tmpdir(), "dsrpc-soak-"));
  const project = join(folder, "bank");
  writeBank(project);
  let database = await startEmbeddedDatabase(join(folder, "data"));
  const query = async (text: string) => {
    const sql = postgres(database.url, { max: 1, onnotice: false });
    return sql.unsafe(text).finally(() => sql.end({ timeout: 0 }));
  };
  await query(bankSchema);
  const proxy = await startProxy(database.url);

  async function startNode(port: number): Promise<{ child: ChildProcess; port: number }> {
    const child = spawn(process.execPath, [main, "serve", project, "--database", proxy.url, "--port", String(port)], {
      stdio: ["ignore", "pipe", "ignore"],
    });
    const [line] = await Promise.race([once(child.stdout, "data"), once(child, "exit")]);
    const bound = /listening on .*:(\d+)/.exec(String(line))?.[1];
    // A fault that was meant for a transfer can hit the start instead.
    return bound ? { child, port: Number(bound) } : sleep(200).then(() => startNode(port));
  }
  const nodes = await Promise.all([startNode(0), startNode(0)]);
  const crashes: string[] = [];
  const endNode = async (index: number, signal: NodeJS.Signals) => {
    const { child } = nodes[index];
    if (child.exitCode !== null) crashes.push(`A node ended by itself, with the code ${child.exitCode}`);
    else await Promise.all([once(child, "exit"), child.kill(signal)]);
  };
  const replaceNode = (signal: NodeJS.Signals) => async (choice: number) => {
    const index = choice % nodes.length;
    await endNode(index, signal);
    nodes[index] = await startNode(nodes[index].port);
  };
  const cutAtCommit = (when: "before" | "after") => async () => {
    for (let cut = 0; cut < 5; cut++) {
      proxy.cutAtCommit = when;
      await sleep(150);
    }
    proxy.cutAtCommit = undefined;
  };
  const ours = "FROM pg_stat_activity WHERE application_name = 'dsrpc'";

  return {
    urls: nodes.map(({ port }) => `http://127.0.0.1:${port}`),
    query,
    crashes,
    faults: {
      "kill -9 of a node": replaceNode("SIGKILL"),
      "SIGTERM to a node": replaceNode("SIGTERM"),
      "backends ended": () => query(`SELECT pg_terminate_backend(pid) ${ours}`),
      "cut before COMMIT": cutAtCommit("before"),
      "cut after COMMIT": cutAtCommit("after"),
      "all connections cut": async () => proxy.cutAll(),
      async "PostgreSQL restarted"() {
        await database.stop();
        await sleep(500);
        database = await startEmbeddedDatabase(join(folder, "data"));
        proxy.target = new URL(database.url);
      },
      // When one backend dies so, PostgreSQL ends all of them and recovers from its log.
      async "PostgreSQL crashed"() {
        const victim = postgres(database.url, { max: 1 });
        const [{ pid }] = await victim`SELECT pg_backend_pid() AS pid`;
        process.kill(pid, "SIGKILL");
        await victim.end({ timeout: 0 });
        do await sleep(300);
        while (
          await query("SELECT").then(
            () => false,
            () => true,
          )
        );
      },
    } satisfies Record<string, (choice: number) => Promise<unknown>>,
    async stop() {
      await Promise.all(nodes.map((_, index) => endNode(index, "SIGKILL")));
      await proxy.close();
      await database.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
