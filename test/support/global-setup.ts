import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TestProject } from "vitest/node";
import { startEmbeddedDatabase } from "../../src/cli/embedded/embedded-database.ts";

declare module "vitest" {
  interface ProvidedContext {
    clusterUrl: string;
  }
}

/** Gives the suite one PostgreSQL: the one that DSRPC_TEST_DATABASE_URL names, or else a throwaway one. */
export default async function setup(project: TestProject) {
  const given = process.env.DSRPC_TEST_DATABASE_URL;
  if (given) return project.provide("clusterUrl", given);

  const folder = mkdtempSync(join(tmpdir(), "dsrpc-test-"));
  const database = await startEmbeddedDatabase(folder, {
    fsync: "off",
    full_page_writes: "off",
    max_connections: "500",
  });
  project.provide("clusterUrl", database.url);
  return async () => {
    await database.stop();
    rmSync(folder, { recursive: true, force: true });
  };
}
