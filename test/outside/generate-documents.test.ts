import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, it, vi } from "vitest";
import { compile } from "../support/compile.ts";
import { generated, invoiceSources } from "../support/invoices.ts";

beforeAll(() => {
  vi.spyOn(console, "log").mockImplementation(() => {});
  vi.stubEnv("DATABASE_URL", "");
});

it("types includes, children, upserts, increments, periods and related names", async () => {
  const main = readFileSync(new URL("../support/fixtures/document-types.ts", import.meta.url), "utf8");
  const { errors, instantiations } = compile(await generated(invoiceSources, { "main.ts": main }));
  expect(errors).toBe("");
  expect(instantiations).toBeLessThan(100_000);
});

const opening = `
  import { createClient } from "dsrpc/client";
  import { schema } from "./schema.js";
  const db = createClient(schema, { url: "" });`;

it("takes any dotted name under a schema from before relations had names", async () => {
  const main = `${opening}
    await db.line.fetch({ where: { "invoice.customer.name": "", "any.name": 1 } });
    await db.product.update(1, { stock: { increment: 1 } });
    // @ts-expect-error it has no relations
    await db.line.fetch({ include: { invoice: true } });`;
  const folder = await generated(invoiceSources, { "main.ts": main });
  const path = join(folder, "schema.ts");
  writeFileSync(path, readFileSync(path, "utf8").replace(/^ {4}(relations|paths): \{$.*?^ {4}\};$/gms, ""));
  expect(compile(folder).errors).toBe("");
});

it("keeps the compiler's work small on 500 related tables", async () => {
  // One chain through them all, and every table refers to the first.
  const sources = Array.from({ length: 500 }, (_, n) => ({
    id: `t${n}`,
    fields: [
      { name: "id", type: "sequence", primaryKey: true },
      ...Array.from({ length: 8 }, (_, field) => ({ name: `f${field}`, type: field % 2 ? "text" : "integer" })),
      ...(n > 0 ? [{ name: "hubId", foreignKey: "t0.id" }] : []),
      ...(n > 1 ? [{ name: "upId", foreignKey: `t${n - 1}.id` }] : []),
    ],
  }));
  const uses = Array.from({ length: 20 }, (_, at) => 10 + at * 24).map(
    (n) => `
    (await db.t${n}.fetch({
      where: { "t0.f1": "", "upId.f0": 1, "t2.f0": 1 },
      include: { t0: true, t${n + 1}: { outputs: ["f1"], where: { f0: 1 }, include: { t${n + 2}: true } } },
    })).records[0].t${n + 1}[0].t${n + 2}[0].f0?.toFixed();
    await db.t${n}.update(1, { f0: { increment: 1 } }, { children: { t${n + 1}: { records: [{ f1: "" }] } } });`,
  );
  const main = `${opening}${uses.join("")}
    await db.t0.fetch({ where: { "t499.f1": "" }, include: { t499: true } });
    // @ts-expect-error no such field
    await db.t250.fetch({ where: { "t249.f9": "" } });
    // @ts-expect-error no such source
    await db.t250.fetch({ where: { "t500.f1": "" } });`;
  const { errors, instantiations } = compile(await generated(sources, { "main.ts": main }));
  expect(errors).toBe("");
  expect(instantiations).toBeLessThan(250_000);
}, 120_000);
