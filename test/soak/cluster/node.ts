import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { eventually, waitUntil } from "../eventually.ts";
import { count, logError, problem, recordPeak } from "../report.ts";
import { secret } from "../users.ts";

export type Node = Awaited<ReturnType<typeof startNode>>;

const main = fileURLToPath(new URL("../../../dist/src/cli/main.js", import.meta.url));

const hasEnded = (child: ChildProcess) => child.exitCode !== null || child.signalCode !== null;

/** A server process with a heap of 512 MB, which keeps its port when it is replaced. It may end only when told to. */
export async function startNode(project: string, database: string) {
  let port = 0;
  let child: ChildProcess;
  let isServing = false;
  let lastWords: string[] = [];
  let starting: Promise<void>;

  async function launch() {
    const serve = ["serve", project, "--database", database, "--port", String(port)];
    child = spawn(process.execPath, ["--max-old-space-size=512", main, ...serve], {
      env: { ...process.env, DSRPC_JWT_SECRET: secret },
      stdio: ["ignore", "pipe", "pipe"],
    });
    lastWords = [];
    createInterface(child.stderr).on("line", readLog);
    const closed = once(child, "close");
    const [line] = await Promise.race([once(child.stdout, "data"), closed]);
    const bound = /listening on .*:(\d+)/.exec(String(line))?.[1];
    // Another fault can hit the start, which then says why and exits.
    if (!bound) return count("Nodes", "starts that were tried again");
    port = Number(bound);
    isServing = true;
    const own = child;
    void closed.then(() => {
      if (!isServing || child !== own) return;
      problem("A node ended by itself", lastState());
      isServing = false;
      starting = start();
    });
  }

  function readLog(line: string) {
    if (!line.startsWith("{")) return void lastWords.push(line);
    if (line.includes('"level":50')) logError(line);
  }

  const lastState = () =>
    `${child.signalCode ?? `code ${child.exitCode}`}. ${lastWords.find((line) => /FATAL/.test(line)) ?? lastWords.slice(0, 20).join("\n")}`;

  const start = () =>
    waitUntil("a node starts", () => launch().then(() => isServing)).catch((error) => {
      throw new Error(`${error.message} It ended with ${lastState()}`);
    });

  /** Only Linux keeps this figure. */
  async function measure() {
    const status = await readFile(`/proc/${child.pid}/status`, "utf8").catch(() => "");
    const kilobytes = /VmHWM:\s*(\d+)/.exec(status)?.[1];
    if (kilobytes) recordPeak("Nodes", "peak resident memory, MB", Math.round(Number(kilobytes) / 1024));
  }

  async function end(signal: NodeJS.Signals) {
    await measure();
    await starting;
    isServing = false;
    child.kill(signal);
    if (!(await eventually(() => hasEnded(child)))) {
      problem(`A node did not end on ${signal}`);
      await Promise.all([once(child, "exit"), child.kill("SIGKILL")]);
    } else if (child.exitCode !== 0 && child.signalCode !== signal) problem("A node ended by itself", lastState());
  }

  process.once("exit", () => child.kill("SIGKILL"));
  starting = start();
  await starting;
  return {
    url: `http://127.0.0.1:${port}`,
    isServing: () => isServing,
    async replace(signal: NodeJS.Signals) {
      await end(signal);
      starting = start();
      await starting;
    },
    stop: () => end("SIGKILL"),
  };
}
