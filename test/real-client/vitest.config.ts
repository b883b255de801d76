import { defineConfig } from "vitest/config";
import base from "../../vitest.config.ts";

// These checks drive SmartClient's own browser client, which is not in the repository. Set DSRPC_SMARTCLIENT_DIR to
// its isomorphic/ folder, and run `npx vitest run -c test/real-client/vitest.config.ts`.
export default defineConfig((environment) => {
  const { test, ...rest } = base(environment);
  return {
    ...rest,
    test: { ...test, include: ["test/real-client/*.check.ts"], expect: { poll: { timeout: 20_000 } } },
  };
});
