import { existsSync, readFileSync } from "node:fs";

export const [database, variant, folder] = process.argv.slice(2);

/** Every server gets as many database connections as there are callers. */
export const poolSize = 16;

const answers = {
  cpu() {
    const { user, system } = process.cpuUsage();
    return user + system;
  },
  memory() {
    globalThis.gc();
    const { heapUsed, external } = process.memoryUsage();
    return heapUsed + external;
  },
  peak() {
    // Linux starts a child's maxRSS at the size of its parent.
    const status = existsSync("/proc/self/status") ? readFileSync("/proc/self/status", "utf8") : "";
    return 1024 * Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS);
  },
  stop: () => process.exit(0),
};

/** Tells the benchmark that this server is listening, and answers its questions. */
export function ready(port) {
  process.on("message", (question) => process.send(answers[question]()));
  process.on("disconnect", answers.stop);
  process.send(port);
}

export function listen(server) {
  server.keepAliveTimeout = 65_000;
  server.listen(0, "127.0.0.1", () => ready(server.address().port));
}
