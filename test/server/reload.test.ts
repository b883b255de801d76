import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import { startServer } from "../../src/server/create-server.ts";
import { createProject, startCli } from "../support/cli.ts";
import { createDatabase } from "../support/database.ts";
import { custom, fetchOf, records } from "../support/requests.ts";

const schema = "CREATE TABLE item (id int PRIMARY KEY, a text, b text); INSERT INTO item VALUES (1, 'A', 'B')";

async function database() {
  const made = await createDatabase(schema);
  onTestFinished(made.drop);
  return made.url;
}

it("lets a running queue keep the descriptors that it began with", async () => {
  let arrive: (resume: () => void) => void;
  const paused = new Promise<() => void>((resolve) => (arrive = resolve));
  const pause = { operationType: "custom", operationId: "pause", handler: () => new Promise((go) => arrive(go)) };
  const files = (name) => [
    { file: "item", descriptor: { id: "item", fields: [{ name }], operationBindings: [pause] } },
  ];
  const { server, reload } = await startServer({ database: await database() }, files("a"));
  onTestFinished(server.close);

  const running = server.execute({ requests: [custom("item", "pause"), fetchOf("item")] });
  const resume = await paused;
  await reload(files("b"));
  expect(await records(server.execute({ requests: [fetchOf("item")] }))).toEqual([{ b: "B" }]);
  resume();
  expect(await records(running)).toEqual([{ a: "A" }]);
});

it("serves each good edit under --watch, and keeps the last good set through a bad one", async () => {
  const folder = createProject({
    "item.ds.ts": 'import { name } from "./names.ts"; export default { id: "item", fields: [{ name }] };',
    "names.ts": 'export const name = "a";',
  });
  const cli = await startCli(["serve", folder, "--watch", "--port", "0", "--database", await database()]);
  onTestFinished(() => cli.stop().then(() => {}));
  const served = async (dataSource = "item") =>
    (await cli.execute([{ dataSource, operationType: "OPERATION_TYPE_FETCH" }])).responses[0].records;
  const eventually = (check) => vi.waitFor(check, { timeout: 20_000 });
  expect(await served()).toEqual([{ a: "A" }]);

  writeFileSync(join(folder, "names.ts"), 'export const name = "b";');
  await eventually(async () => expect(await served()).toEqual([{ b: "B" }]));

  writeFileSync(join(folder, "names.ts"), 'export const name = "c";');
  await eventually(() => expect(cli.output.stderr).toMatch(/item\.ds\.ts: fields\[0\]\.name names "c"/));
  expect(await served()).toEqual([{ b: "B" }]);

  // With no descriptors left, the whole database must not be published.
  rmSync(join(folder, "item.ds.ts"));
  await eventually(() => expect(cli.output.stderr).toMatch(/no descriptor is left/i));
  expect(await served()).toEqual([{ b: "B" }]);

  writeFileSync(join(folder, "new.ds.json"), '{ "id": "new", "tableName": "item", "fields": [{ "name": "id" }] }');
  await eventually(async () => expect(await served("new")).toEqual([{ id: 1 }]));
  expect((await cli.stop()).code).toBe(0);
}, 60_000);
