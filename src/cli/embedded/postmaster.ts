import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readFileSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { SetupError } from "../../model/errors.ts";
import { type Cluster, causeIn, spawnOptions } from "./cluster.ts";
import { folderIdentity, runningProcess } from "./running-process.ts";

/** PostgreSQL's main process. */
export interface Postmaster {
  readonly port: number;
  readonly crashed: Promise<SetupError>;
  stop(): Promise<void>;
}

/** Transient causes: a killed postmaster's backends have not exited yet, or another process took the port. */
const passingCause = /pre-existing shared memory|lock file .* already exists|could not create any TCP/;
const patienceMs = 30_000;
const fastShutdown = "SIGINT";

export async function startPostmaster(
  cluster: Cluster,
  settings: Readonly<Record<string, string>>,
): Promise<Postmaster> {
  const log = join(cluster.home, "postgres.log");
  const deadline = Date.now() + patienceMs;
  while (true) {
    const postmaster = await launch(cluster, settings, log);
    if (postmaster) return postmaster;
    const cause = causeIn(readFileSync(log, "utf8"));
    if (!passingCause.test(cause) || Date.now() > deadline) {
      throw new SetupError(`The embedded PostgreSQL did not start: ${cause}. See ${log}`);
    }
    await delay(200);
  }
}

/** Stops the PostgreSQL that a killed server left running. The caller holds the folder's lock. */
export async function stopLeftoverPostmaster(cluster: Cluster): Promise<void> {
  const { pid } = readPidFile(cluster);
  const isOurs = (): boolean =>
    runningProcess(pid)
      ?.commandLine.split(" ")
      .includes(`--cluster_name=${clusterName(cluster)}`) ?? false;

  if (isOurs()) process.kill(pid, fastShutdown);
  const deadline = Date.now() + patienceMs;
  while (isOurs()) {
    if (Date.now() > deadline) {
      throw new SetupError(`An earlier PostgreSQL (process ${pid}) is still stopping in ${cluster.data}. Try again.`);
    }
    await delay(20);
  }
  // PostgreSQL would take any process with that id for its predecessor. Its shared memory still keeps out a real one.
  const startedByHand = runningProcess(pid)?.commandLine.includes(cluster.data);
  if (startedByHand) throw new SetupError(`PostgreSQL (process ${pid}) is using ${cluster.data}. Stop it first.`);
  if (pid > 0) rmSync(join(cluster.data, "postmaster.pid"), { force: true });
}

/** Undefined if it ends before it is ready. */
async function launch(
  cluster: Cluster,
  settings: Readonly<Record<string, string>>,
  log: string,
): Promise<Postmaster | undefined> {
  const port = await freePort();
  const fixed = {
    cluster_name: clusterName(cluster),
    listen_addresses: "127.0.0.1",
    port,
    unix_socket_directories: "",
  };
  const flags = Object.entries({ ...settings, ...fixed }).map(([name, value]) => `--${name}=${value}`);
  const output = openSync(log, "w", 0o600);
  const child = spawn(join(cluster.binaries.bin, "postgres"), flags, {
    ...spawnOptions(cluster),
    stdio: ["ignore", output, output],
  });
  closeSync(output);
  await once(child, "spawn");

  let asked = false;
  const askToStop = (): void => {
    asked = true;
    child.kill(fastShutdown);
  };
  process.once("exit", askToStop);
  const ended = once(child, "exit").then(() => void process.off("exit", askToStop));

  const isReady = ({ pid, status }: PidFile): boolean => pid === child.pid && status === "ready";
  while (!isReady(readPidFile(cluster))) {
    if (child.exitCode !== null || child.signalCode !== null) return undefined;
    await delay(20);
  }
  return {
    port,
    crashed: new Promise((resolve) => {
      void ended.then(() => {
        if (!asked) resolve(new SetupError(`The embedded PostgreSQL stopped unexpectedly. See ${log}`));
      });
    }),
    stop() {
      askToStop();
      return ended;
    },
  };
}

/** It shows in the process's command line, and so tells this directory's postmaster from any other process. */
function clusterName({ data }: Cluster): string {
  return `dsrpc-${folderIdentity(data)}`;
}

interface PidFile {
  readonly pid: number;
  readonly status?: string;
}

function readPidFile({ data }: Cluster): PidFile {
  try {
    const lines = readFileSync(join(data, "postmaster.pid"), "utf8").split("\n");
    return { pid: Number(lines[0]), status: lines[7]?.trim() };
  } catch {
    return { pid: 0 };
  }
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}
