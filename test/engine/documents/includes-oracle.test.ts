import fc from "fast-check";
import { expect, it } from "vitest";
import { rows, schema, sources } from "../../support/fixtures/invoices.ts";
import { amy, ann, bob, serveTenants } from "../../support/fixtures/tenants.ts";
import { fetchOf, where } from "../../support/requests.ts";

const more = `
  INSERT INTO customer (org, name, boss) SELECT ('{a,a,b}'::text[])[1 + n % 3], ('{ann,amy,bob,NULL}'::text[])[1 + n % 4], 1 + n % 3
    FROM generate_series(1, 6) n;
  INSERT INTO invoice (org, buyer, payer, placed, title)
    SELECT ('{a,b,a}'::text[])[1 + n % 3], 1 + n % 9, nullif(n * 5 % 9, 0), timestamptz '2024-01-01Z' + n * interval '1.000001 s', 't' || n % 3
    FROM generate_series(1, 9) n;
  INSERT INTO line (org, invoice_id, product_id, quantity, big, tags)
    SELECT ('{a,a,a,b}'::text[])[1 + n % 4], 1 + n % 11, nullif(n % 4, 0), nullif(n % 7, 0), 9007199254740993 + n % 2, ARRAY['"' || n]
    FROM generate_series(1, 40) n;
  UPDATE product SET cost = id`;

const ruled = {
  customer: { rowRules: [{ roles: ["manager"] }, { where: { name: "$userId" } }, { where: { boss: [null, 1, 3] } }] },
  invoice: { rowRules: [{ via: "buyer" }, { where: { title: "t0" } }] },
  line: { implicitCriteria: where("quantity", "notEqual", 3) },
};
const bench = serveTenants({ schema, dataSources: sources(ruled), limits: { maxQueueLength: 10_000 } }, rows + more);
const users = [ann, amy, bob, { ...ann, roles: ["manager"] }];

/** By source: each relation's name, the source that it leads to, and the two fields that it joins. */
const relations = {
  customer: [
    ["staff", "customer", "id", "boss"],
    ["customer_by_boss", "customer", "boss", "id"],
    ["invoice_by_payer", "invoice", "id", "payer"],
  ],
  invoice: [
    ["lines", "line", "id", "invoice_id"],
    ["customer_by_buyer", "customer", "buyer", "id"],
    ["customer_by_payer", "customer", "payer", "id"],
  ],
  line: [
    ["invoice", "invoice", "invoice_id", "id"],
    ["product", "product", "product_id", "id"],
  ],
  product: [["line", "line", "id", "product_id"]],
};
const queried = {
  customer: ["name", "boss"],
  invoice: ["title", "placed", "payer"],
  line: ["quantity", "big", "product_id"],
  product: ["price", "stock"],
};

const sometimes = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });

function includesOf(source, depth) {
  if (depth === 0) return fc.constant([]);
  const each = relations[source].map(([name, target, , far]) => {
    const field = fc.constantFrom(...queried[target]);
    const ofLists = {
      sortBy: sometimes(fc.tuple(fc.constantFrom("", "-"), field).map((parts) => [parts.join("")])),
      limit: sometimes(fc.integer({ min: 1, max: 3 })),
    };
    return fc.record({
      name: fc.constant(name),
      criteria: sometimes(
        fc.oneof(
          field.map((fieldName) => ({ fieldName, operator: "notNull" })),
          fc.nat(3).map((id) => where("id", "greaterThan", id)),
        ),
      ),
      outputs: sometimes(fc.subarray(queried[target], { minLength: 1 })),
      include: includesOf(target, depth - 1),
      ...(far !== "id" && ofLists),
    });
  });
  return fc.subarray(each, { minLength: 1, maxLength: Math.min(2, each.length) }).chain((some) => fc.tuple(...some));
}

/** The records of each of these fetches, with what they include read by further fetches. */
async function separately(user, source, fetches, outputs, include) {
  if (fetches.length === 0) return [];
  const { responses } = await bench.app.execute(
    fetches.map((rest) => fetchOf(source, rest)),
    { as: user },
  );
  const lists = responses.map(({ records }) => records);
  for (const { name, criteria, sortBy, limit, ...nested } of include) {
    const [, target, near, far] = relations[source].find(([known]) => known === name);
    const own = lists.flat();
    const asked = own.map((record) => ({ match: { [far]: record[near] ?? -1 }, criteria, sortBy, endRow: limit }));
    const found = await separately(user, target, asked, nested.outputs, nested.include);
    for (const [at, record] of own.entries()) record[name] = far === "id" ? (found[at][0] ?? null) : found[at];
  }
  const kept = outputs && [...outputs, ...include.map(({ name }) => name)];
  return lists.map((list) =>
    list.map((one) => (kept ? Object.fromEntries(kept.map((name) => [name, one[name]])) : one)),
  );
}

it("includes what the same user would get by separate fetches", async () => {
  let included = 0;
  const fetches = fc.constantFrom(...Object.keys(relations)).chain((source) =>
    fc.tuple(
      fc.constant(source),
      fc.integer({ min: 1, max: 3 }).chain((depth) => includesOf(source, depth)),
    ),
  );
  async function agrees(user, [source, include], recordFormat) {
    const request = fetchOf(source, { include, endRow: 4 });
    const [{ records, message }] = (await bench.app.execute([request], { as: user, recordFormat })).responses;
    expect([records], message).toEqual(await separately(user, source, [{ endRow: 4 }], undefined, include));
    included += records.flatMap((record) => record[include[0].name] ?? []).length;
  }
  const property = fc.asyncProperty(fc.constantFrom(...users), fetches, fc.constantFrom("records", "table"), agrees);
  await fc.assert(property, { seed: 1, numRuns: 40 });
  expect(included).toBeGreaterThan(40);
});
