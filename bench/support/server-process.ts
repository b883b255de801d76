import { fork } from "node:child_process";
import { once } from "node:events";

export type ServerProcess = Awaited<ReturnType<typeof startServer>>;

/** Runs one of servers/ in a process of its own. `folder` holds a build of dsrpc to use in place of this one. */
export async function startServer(name: string, database: string, variant = "", folder = "") {
  const began = performance.now();
  const child = fork(new URL(`../servers/${name}.js`, import.meta.url), [database, variant, folder], {
    execArgv: ["--expose-gc", ...(process.env.BENCH_PROFILE === name ? ["--cpu-prof"] : [])],
    env: { ...process.env, NODE_ENV: "production" },
  });
  const died = once(child, "exit").then(() => Promise.reject(new Error(`${name} has ended`)));
  died.catch(() => {});
  const next = async () => (await Promise.race([once(child, "message"), died]))[0];
  const ask = (question: string): Promise<number> => {
    child.send(question);
    return next();
  };
  const port: number = await next();
  return {
    port,
    url: `http://127.0.0.1:${port}`,
    startMs: performance.now() - began,
    cpuMicroseconds: () => ask("cpu"),
    /** What is in use after a garbage collection, buffers included. */
    memoryBytes: () => ask("memory"),
    /** The most that the whole process has ever had resident. */
    peakBytes: () => ask("peak"),
    async stop() {
      child.send("stop");
      await died.catch(() => {});
    },
  };
}
