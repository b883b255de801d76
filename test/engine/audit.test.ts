import { afterAll, beforeAll, beforeEach, expect, it } from "vitest";
import { verifySecret } from "../../src/index.ts";
import { add, column, custom, fetchOf, first, records, remove, statuses, update } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

let app: TestServer;
const quietly = async ({ values }, { run }) => run(add("deal", values), { skipAudit: true });

beforeAll(async () => {
  app = await serve({
    authenticate: () => undefined,
    schema: `
      CREATE TABLE deal (id bigint PRIMARY KEY, amount numeric(30,10), stage text, tags text[], made_by text, made timestamp(0), changed_by text, changed timestamptz, word text);
      CREATE TABLE part (id int PRIMARY KEY, deal bigint REFERENCES deal ON DELETE CASCADE, origin bigint);`,
    dataSources: [
      {
        id: "deal",
        autoDeriveSchema: true,
        audit: true,
        addedAuditFields: [{ name: "ticket", value: ({ request }) => request.requestId ?? null }],
        fields: [
          { name: "madeBy", type: "creator" },
          { name: "made", type: "creatorTimestamp" },
          { name: "changedBy", type: "modifier" },
          { name: "changed", type: "modifierTimestamp" },
          { name: "word", storeWithHash: "bcrypt" },
        ],
        operationBindings: [
          { operationType: "update", allowMultiUpdate: true },
          { operationType: "custom", operationId: "quietly", handler: quietly },
        ],
      },
      {
        id: "part",
        autoDeriveSchema: true,
        audit: true,
        fields: [
          { name: "deal", foreignKey: "deal.id", onRemove: "cascade" },
          { name: "origin", foreignKey: "deal.id", onRemove: "setNull" },
        ],
      },
      {
        id: "filtered",
        tableName: "part",
        autoDeriveSchema: true,
        audit: true,
        operationBindings: [{ operationType: "fetch", whereClause: "id < 0" }],
      },
    ],
  });
});
afterAll(() => app.close());
beforeEach(() => app.sql`TRUNCATE deal, part, dsrpc.audit`);

const as = (id: string, requests) => app.execute(requests, { as: { id } });
const history = (source: string) => records(as("reader", [fetchOf(`audit_${source}`)]));

it("stamps who made and changed a record, and when, whatever the client says", async () => {
  const [made] = await records(as("ann", [add("deal", { id: 1, madeBy: "someone", made: "2000-01-01T00:00:00Z" })]));
  const [changed] = await records(as("bob", [update("deal", { ...made, madeBy: "bob", stage: "won" })]));
  expect(made).toMatchObject({ madeBy: "ann", changedBy: "ann" });
  expect(Math.abs(Date.parse(made.made) - Date.now())).toBeLessThan(60_000);
  expect(changed).toMatchObject({ madeBy: "ann", made: made.made, changedBy: "bob" });
  expect(changed.changed > made.changed).toBe(true);
});

it("records who did what to which fields, with the whole record and every digit", async () => {
  const deal = { id: "9007199254740993", amount: "12345678901234567890.0000000001", tags: ["a", null, 'x,"y'] };
  await as("ann", [add("deal", deal, { requestId: "T-1" })]);
  await as("ann", [update("deal", { ...deal, stage: "won" })]);
  await as("bob", [remove("deal", { id: deal.id })]);
  expect(await history("deal")).toMatchObject([
    {
      ...deal,
      stage: null,
      audit_operationType: "add",
      audit_modifier: "ann",
      audit_changedFields: null,
      ticket: "T-1",
    },
    { ...deal, stage: "won", audit_operationType: "update", audit_changedFields: ["stage", "changed"], ticket: null },
    { ...deal, stage: "won", audit_operationType: "remove", audit_modifier: "bob" },
  ]);
  expect(
    await column(
      "stage",
      as("reader", [fetchOf("audit_deal", { match: { audit_changedFields: "stage", id: deal.id } })]),
    ),
  ).toEqual(["won"]);
});

it("records each row of an update by criteria, and of a cascade", async () => {
  await app.sql.unsafe(
    "INSERT INTO deal (id, stage) VALUES (1, 'new'), (2, 'new'), (3, 'old'); INSERT INTO part VALUES (1, 1, NULL), (2, 2, 1)",
  );
  await records(as("ann", [update("deal", { stage: "won" }, { match: { stage: "new" } }), remove("deal", { id: 1 })]));
  expect((await history("deal")).map(({ id, audit_operationType }) => `${audit_operationType} ${id}`)).toEqual([
    "update 1",
    "update 2",
    "remove 1",
  ]);
  expect(await history("part")).toMatchObject([
    { id: 1, audit_operationType: "remove", audit_modifier: "ann" },
    { id: 2, origin: null, audit_operationType: "update", audit_changedFields: ["origin"] },
  ]);
});

it("records nothing of a queue that fails, or of server code that asks it not to", async () => {
  expect(statuses(await as("ann", [add("deal", { id: 1 }), add("deal", { id: 1 })])).at(-1)).toBe("validationError");
  expect(await column("id", as("ann", [custom("deal", "quietly", { id: 2 })]))).toEqual(["2"]);
  expect(await history("deal")).toEqual([]);
});

it("is closed to clients where the source's own fetch holds rows back", async () => {
  expect(statuses(await as("ann", [fetchOf("audit_filtered")]))).toEqual(["authorizationFailure"]);
  expect(statuses(await app.server.execute({ requests: [fetchOf("audit_filtered")] }))).toEqual(["success"]);
});

it("hashes with bcrypt, and refuses a secret that bcrypt would cut short", async () => {
  await records(as("ann", [add("deal", { id: 1, word: "open sesame" })]));
  const [{ word }] = await app.sql`SELECT word FROM deal`;
  expect([await verifySecret("open sesame", word), await verifySecret("open", word)]).toEqual([true, false]);
  expect((await first(as("ann", [add("deal", { id: 2, word: "x".repeat(73) })]))).errors).toMatchObject([
    { field: "word" },
  ]);
});
