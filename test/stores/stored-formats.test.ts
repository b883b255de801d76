import { readdirSync, readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { migrations } from "../../src/stores/postgres/internal/migrations.ts";
import { project, queue } from "../support/fixtures/stored-format.ts";
import { fetchOf, records, update } from "../support/requests.ts";
import { serve } from "../support/server.ts";

const baselines = new URL("../../baselines/", import.meta.url);
const dumps = readdirSync(baselines).filter((name) => /^format-\d+\.sql$/.test(name));
const read = (name) => readFileSync(new URL(name, baselines), "utf8");

test("the current format has a dump", () => {
  expect(dumps.map(read).join("\n")).toContain(`INSERT INTO dsrpc.migration VALUES (${migrations.length},`);
});

test.each(dumps)("what was stored as %s opens whole, and can be added to", async (name) => {
  // As if it had been stored just now, so that nothing has expired.
  const fresh = "update dsrpc.reply set create_time = now(); update dsrpc.message set create_time = now(); reset all";
  const app = await serve({ ...project, schema: `${read(name)} ${fresh}` });
  onTestFinished(() => app.close());
  const run = (given) => app.server.execute(given, { as: { id: "ann" } });

  expect((await run(queue)).responses).toMatchObject([{ records: [{ id: 1, total: "10.50" }] }, { affectedRows: 1 }]);
  expect(await app.sql`select from invoice`).toHaveLength(1);

  await app.server.publish({ channels: ["news"], data: "later" });
  expect((await app.server.history("news")).messages).toMatchObject([
    { sequence: 1, messageId: "m1", sender: "ann", data: { text: "Invoiced" } },
    { sequence: 2, data: "later" },
  ]);

  const totals = [];
  for await (const { changes } of app.server.subscribe([{ id: "all", watch: fetchOf("invoice") }])) {
    totals.push(...(changes?.upserted.map(({ total }) => total) ?? []));
    if (totals.length === 2) break;
    if (changes?.reset) await records(run({ requests: [update("invoice", { id: 1, total: "13.00" })] }));
  }
  expect(totals).toEqual(["12.00", "13.00"]);

  expect(await records(run({ requests: [fetchOf("audit_invoice")] }))).toMatchObject([
    { audit_operationType: "add", audit_modifier: "ann", total: "10.50", due: "2027-01-31", tags: ["a,b", "ü"] },
    { audit_changedFields: ["total"], total: "12.00" },
    { total: "13.00" },
  ]);
});
