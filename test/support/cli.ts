import { type SpawnOptions, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { onTestFinished } from "vitest";

export type RunningCli = Awaited<ReturnType<typeof startCli>>;
type Env = Record<string, string | undefined>;

const tsx = pathToFileURL(createRequire(import.meta.url).resolve("tsx")).href;
const main = fileURLToPath(new URL("../../src/cli/main.ts", import.meta.url));

/** Spawns the command line from its source, so that no test depends on a build or on the developer's own settings. */
export function spawnCli(args: string[], env: Env = {}, options: SpawnOptions = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(DSRPC_|DATABASE_URL$)/.test(name));
  const child = spawn(process.execPath, ["--import", tsx, main, ...args], {
    ...options,
    env: { ...Object.fromEntries(inherited), ...env },
  });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name]?.setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  const exited = once(child, "close").then(([code]) => ({ code: code as number | null, ...output }));
  const signal = (name: NodeJS.Signals) => {
    child.kill(name);
    return exited;
  };
  return {
    child,
    output,
    exited,
    stop: (name: NodeJS.Signals = "SIGTERM") => signal(name),
    kill: () => signal("SIGKILL"),
  };
}

/** Runs a command to its end. */
export function runCli(args: string[], env: Env = {}) {
  const cli = spawnCli(args, env);
  onTestFinished(() => void cli.stop());
  return cli.exited;
}

/** Starts a server and waits until it listens. Give `--port 0`, and stop it when done. */
export async function startCli(args: string[], env: Env = {}, options: SpawnOptions = {}) {
  const cli = spawnCli(args, env, options);
  const url = await new Promise<string>((resolve, reject) => {
    cli.child.stdout?.on("data", () => {
      const found = /^listening on (\S+)\n/m.exec(cli.output.stdout)?.[1];
      if (found) resolve(found);
    });
    cli.exited.then(({ code, stderr }) => reject(new Error(`dsrpc exited with ${code}: ${stderr}`)), reject);
  });
  return {
    ...cli,
    url,
    port: Number(new URL(url).port),
    /** Posts a queue in Connect's JSON, and returns the reply's body. */
    async execute(requests: object[], headers: Record<string, string> = {}) {
      const response = await fetch(`${url}/dsrpc.v1.DataService/Execute`, {
        method: "POST",
        headers: { "content-type": "application/json", ...headers },
        body: JSON.stringify({ requests }),
      });
      return response.json();
    },
  };
}

/** Writes a project folder that lasts as long as the test. An object is written as JSON. */
export function createProject(files: Record<string, string | Uint8Array | object> = {}) {
  const folder = temporaryFolder();
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    const isRaw = typeof content === "string" || content instanceof Uint8Array;
    writeFileSync(join(folder, name), isRaw ? content : JSON.stringify(content));
  }
  return folder;
}

/** Only its owner can enter it, and its name has spaces. */
export function temporaryFolder() {
  return mkdtempSync(join(tmpdir(), "dsrpc project "));
}
