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
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
}));
