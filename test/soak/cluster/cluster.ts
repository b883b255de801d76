import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { schema, writeProject } from "../project.ts";
import { startDatabase } from "./database.ts";
import { startNode } from "./node.ts";

export type Cluster = Awaited<ReturnType<typeof startCluster>>;

/** A database and two nodes, in a temporary folder. */
export async function startCluster() {
  const folder = mkdtempSync(join(tmpdir(), "dsrpc-soak-"));
  const project = join(folder, "project");
  writeProject(project);
  const database = await startDatabase(folder);
  await database.query(schema);
  const nodes = await Promise.all([1, 2].map(() => startNode(project, database.proxy.url)));
  return {
    database,
    nodes,
    urls: nodes.map(({ url }) => url),
    async stop() {
      await Promise.allSettled(nodes.map((node) => node.stop()));
      await database.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
