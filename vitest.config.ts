import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const source = (path: string) => fileURLToPath(new URL(path, import.meta.url));

// The tests in test/outside need sample data that is not in the repository, so they run only with `--mode outside`.
const outside = "test/outside/**/*.test.ts";

export default defineConfig(({ mode }) => ({
  resolve: {
    alias: [
      { find: /^dsrpc$/, replacement: source("src/index.ts") },
      { find: /^dsrpc\/(\w+)$/, replacement: source("src/$1.ts") },
    ],
  },
  test: {
    ...(mode === "outside" ? { include: [outside] } : { include: ["test/**/*.test.ts"], exclude: [outside] }),
    globalSetup: "test/support/global-setup.ts",
    // Loading the server anew for each file would take longer than most files' tests. They also wait much, so two fit two cores.
    isolate: false,
    maxWorkers: Math.max(2, availableParallelism() - 1),
    expect: { poll: { timeout: 10_000 } },
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
}));
