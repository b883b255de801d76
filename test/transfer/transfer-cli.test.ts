import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { runCli, temporaryFolder } from "../support/cli.ts";
import { serve, type TestServer } from "../support/server.ts";

let app: TestServer;
beforeAll(async () => {
  app = await serve({ schema: "CREATE TABLE item (id serial PRIMARY KEY, name text, day date)" });
});
afterAll(() => app.close());

it("imports the good rows, hands back the bad ones, and exports what was saved", async () => {
  const folder = temporaryFolder();
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [source, rejects, target] = ["in.csv", "rejects.csv", "out.tsv"].map((name) => join(folder, name));
  writeFileSync(source, "name,day\nAcme,2026-01-31\nBolt,03/04/2026\n");

  const imported = await runCli(["import", "item", source, "--url", app.url, "--keep-good-rows", "--rejects", rejects]);
  expect(imported).toMatchObject({ code: 1, stdout: "Added 1 row.\n" });
  expect(imported.stderr).toMatch(/row 3, column "day", value "03\/04\/2026": .* Set --date-order/);
  expect(readFileSync(rejects, "utf8")).toContain('name,day,Rejected because\r\nBolt,03/04/2026,"Row 3');

  const exported = await runCli(["export", "item", target, "--url", app.url, "--fields", "name,day"]);
  expect(exported).toMatchObject({ code: 0, stdout: `Exported 1 row to ${target}.\n` });
  expect(readFileSync(target, "utf8")).toBe("name\tday\r\nAcme\t2026-01-31\r\n");
});
