import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { transformSync } from "esbuild";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { schema } from "../../examples/node-client/schema.ts";
import { loadProject } from "../../src/cli/project/load-project.ts";
import * as client from "../../src/client.ts";
import * as local from "../../src/local.ts";
import { startServer } from "../../src/server/create-server.ts";
import { createDatabase } from "../support/database.ts";

const cwd = fileURLToPath(new URL("../..", import.meta.url));
const run = async (file: string, address: string) =>
  (await promisify(execFile)(process.execPath, ["--import", "tsx", file, address], { cwd, timeout: 50_000 })).stdout;
let database: Awaited<ReturnType<typeof createDatabase>>;
let server: Awaited<ReturnType<typeof startServer>>["server"];
let desk: { url: string; port: number };

beforeAll(async () => {
  const folder = `${cwd}examples/order-desk`;
  const { config, files } = await loadProject(folder);
  database = await createDatabase();
  const options = { authenticate: config.authenticate, database: database.url, live: true, createMissingTables: true };
  ({ server } = await startServer(options, files, folder));
  await config.onStart?.(server, { host: "127.0.0.1" });
  desk = await server.listen({ port: 0 });
});
afterAll(async () => {
  await server?.close();
  await database?.drop();
});

it("runs the order desk from Node, and ends by itself", async () => {
  expect((await run("examples/node-client/main.ts", desk.url)).split("\n")).toEqual([
    expect.stringMatching(/^Order \d+ for Brindlemoor Boatworks$/),
    "  2 x Brass bracket at 5.50",
    "  5 x Brass handle at 12.50",
    "Refused: quantity: Must be a whole number, at least 1",
    "The order is open",
    "The order is shipped",
    expect.stringMatching(/^\d+ items are on order$/),
    "",
  ]);
});

it("saves one order for another backend that calls twice over gRPC", async () => {
  expect(await run("examples/grpc-backend/main.ts", `127.0.0.1:${desk.port}`)).toMatch(
    /^Sent: STATUS_SUCCESS, order (\d+)\nSent again: STATUS_SUCCESS, order \1\n$/,
  );
});

it.each(["client", "client-live", "client-cache"])(
  "runs the code of docs/%s.md against the order desk",
  async (page) => {
    const blocks = [...readFileSync(`${cwd}docs/${page}.md`, "utf8").matchAll(/```ts\n(.*?)```/gs)];
    const db = client.createClient(schema, { url: desk.url, token: "sales-1" });
    onTestFinished(db.close);
    const scope = { ...client, ...local, schema, db, url: desk.url, token: "sales-1", console: { log() {} } };
    expect(blocks).not.toEqual([]);
    for (const [, block] of blocks) {
      const { code } = transformSync(block.replace(/^import .*/gm, ""), { loader: "ts" });
      await new Function(...Object.keys(scope), `return (async () => {${code}})()`)(...Object.values(scope));
    }
  },
);
