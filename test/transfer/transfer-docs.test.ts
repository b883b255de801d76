import { readFileSync, rmSync } from "node:fs";
import { expect, it, onTestFinished } from "vitest";
import { exportBlob, importFile } from "../../src/client.ts";
import { temporaryFolder } from "../support/cli.ts";
import { serve } from "../support/server.ts";
import { transferClient } from "../support/transfer.ts";

it("does what the manual's examples show", async () => {
  const app = await serve({
    schema: `CREATE TABLE "order" (id serial PRIMARY KEY, customer text, status text);
      INSERT INTO "order" (customer, status) VALUES ('Acme', 'open'), ('Bolt', 'closed')`,
  });
  const folder = temporaryFolder();
  onTestFinished(() => app.close().then(() => rmSync(folder, { recursive: true })));
  const printed: string[] = [];
  const { db } = await transferClient(app.url);
  const scope = {
    db,
    server: app.server,
    folder,
    exportBlob,
    importFile,
    console: { log: (line) => printed.push(line) },
  };

  const page = readFileSync(new URL("../../docs/import-export.md", import.meta.url), "utf8");
  for (const [, code] of page.matchAll(/```ts\n(?:import .*\n)*([^`]*(?:`[^`\n]+`[^`]*)*)```/g)) {
    await new Function(...Object.keys(scope), `return (async () => {${code}})()`)(...Object.values(scope));
  }
  expect(printed).toEqual(["0 added, 1 updated, 0 rejected", "2 rows, starting with Acme"]);
});
