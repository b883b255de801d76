import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync } from "node:fs";
import { type AddressInfo, connect, createServer } from "node:net";
import { onTestFinished } from "vitest";
import { createProject } from "../cli.ts";
import { until } from "../live.ts";

type SetUp = (port: number) => { args: string[]; files?: Record<string, string> };

export async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return port;
}

/** Runs one of Debian's servers for as long as the test lasts: on a free port, or on that of one that has stopped. */
export async function startPeer(command: string, setUp: SetUp, samePort?: number) {
  const port = samePort ?? (await freePort());
  const { args, files } = setUp(port);
  const cwd = createProject(files);
  // As root, they change to another user.
  chmodSync(cwd, 0o755);
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const child = spawn(command, args, { cwd, stdio: ["ignore", "ignore", "pipe"], env });
  const exited = new Promise((resolve) => child.on("exit", resolve));
  const peer = { port, cwd, child, log: "", stop: () => child.kill("SIGKILL") && exited };
  child.stderr.on("data", (data) => {
    peer.log += data;
  });
  await once(child, "spawn");
  onTestFinished(() => void child.kill("SIGINT"));
  await until(async () => {
    const socket = connect(port, "127.0.0.1");
    await once(socket, "connect").finally(() => socket.destroy());
  });
  return peer;
}

export async function throughPgBouncer(databaseUrl: string, settings = "") {
  const url = new URL(databaseUrl);
  const password = url.password && ` password=${decodeURIComponent(url.password)}`;
  const { port } = await startPeer("pgbouncer", (port) => ({
    args: [...(process.getuid?.() === 0 ? ["--user", "nobody"] : []), "pgbouncer.ini"],
    files: {
      "pgbouncer.ini": `[databases]
* = host=${url.hostname} port=${url.port} user=${url.username}${password}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 8
${settings}
`,
    },
  }));
  return Object.assign(url, { port }).href;
}
