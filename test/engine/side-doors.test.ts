import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import { verifySecret } from "../../src/index.ts";
import { ann, boss, guardedRows, guardedSchema, guardedSources } from "../support/fixtures/guarded.ts";
import { add, column, fetchOf, first, records, remove, statuses, update, where } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";
import { doors, queueDoors } from "../support/side-doors/doors.ts";
import { guards, secondAccount, serveWorlds } from "../support/side-doors/worlds.ts";

let app: TestServer;
beforeAll(async () => {
  app = await serve({
    schema: guardedSchema,
    dataSources: guardedSources,
    auth: { secret: "a secret that is long enough for HS256" },
  });
});
afterAll(() => app.close());
beforeEach(() => app.sql.unsafe(guardedRows));

const asAnn = (queue) => app.execute(queue, { as: ann });
const accounts = (fieldQuery: object) => ({ dataSource: "account", queryFK: "*none*", ...fieldQuery });

describe.each([
  ["viewRequiresRole", "margin"],
  ["canView", "internal"],
  ["storeWithHash", "pin"],
])("a field hidden by %s", (_, hidden) => {
  const doors: Record<string, (field: string) => object[]> = {
    outputs: (field) => [fetchOf("account", { outputs: [field] })],
    match: (field) => [fetchOf("account", { match: { [field]: "x" } })],
    criteria: (field) => [fetchOf("account", { criteria: where(field, "startsWith", "S") })],
    "a comparison of fields": (field) => [fetchOf("account", { criteria: where("name", "lessThanField", field) })],
    sorting: (field) => [fetchOf("account", { sortBy: [field] })],
    grouping: (field) => [fetchOf("account", { groupBy: [field] })],
    summaries: (field) => [fetchOf("account", { summaries: [{ field, function: "max" }] })],
    "a related field": (field) => [fetchOf("memo", { criteria: where(`account.${field}`, "notNull") })],
    additionalOutputs: (field) => [fetchOf("memo", { additionalOutputs: [`x!account.${field}`] })],
    "a subquery's criteria": (field) => [
      fetchOf("site", {
        criteria: { operator: "exists", fieldQuery: accounts({ criteria: where(field, "notNull") }) },
      }),
    ],
    "a subquery's output": (field) => [
      fetchOf("site", {
        criteria: { fieldName: "name", operator: "lessThan", valueQuery: accounts({ queryOutput: field }) },
      }),
    ],
    "a reference": (field) => [fetchOf("account"), add("memo", {}, { references: { text: { request: 0, field } } })],
    oldValues: (field) => [update("account", { id: 1 }, { oldValues: { [field]: "x" } })],
    "a write's criteria": (field) => [remove("account", { [field]: "x" }, { operationId: "many" })],
    "a write's outputs": (field) => [update("account", { id: 1 }, { outputs: [field] })],
    "custom SQL": (field) => [fetchOf("account", { operationId: "whole", sortBy: [field] })],
    "the audit": (field) => [fetchOf("audit_account", { match: { [field]: "x" } })],
  };

  it.each(Object.entries(doors))("is like one that does not exist, to %s", async (_, door) => {
    const [real, invented] = [await asAnn(door(hidden)), await asAnn(door("zzzzzzzz"))];
    expect(real.queueStatus).toBe("invalidRequest");
    expect(JSON.stringify(real).replaceAll(hidden, "zzzzzzzz")).toBe(JSON.stringify(invented));
  });

  it("is not suggested for a misspelling, and not in any record", async () => {
    expect((await first(asAnn([fetchOf("account", { sortBy: [`${hidden}s`] })]))).message).not.toContain(
      "Did you mean",
    );
    const requests = [
      fetchOf("account"),
      fetchOf("account", { operationId: "whole" }),
      fetchOf("memo"),
      update("account", { id: 1, name: "renamed" }),
      update("account", { id: 1 }, { oldValues: { name: "stale" } }),
      fetchOf("audit_account"),
    ];
    const result = await asAnn({ requests, transaction: "none" });
    expect(result.responses.map(({ records }) => records.length > 0)).toEqual(Array(6).fill(true));
    expect(JSON.stringify(result)).not.toMatch(new RegExp(`SECRET|"${hidden}"|accountMargin`));
  });
});

describe.each([
  ["tenantIdField", 2],
  ["ownerIdField", 3],
  ["implicitCriteria", 4],
])("a row hidden by %s", (_, hidden) => {
  it.each(Object.entries(queueDoors))("is like one that does not exist, to %s", async (_, door) => {
    await app.sql`INSERT INTO dsrpc.audit (source, operation_type, change_time, record)
      SELECT 'audit_account', 'add', now(), to_jsonb(account) FROM hidden_account account`;
    const before = await app.sql`TABLE hidden_account ORDER BY id`;
    const real = await asAnn(door(hidden));
    expect(real).toEqual(await asAnn(door(999)));
    expect(["failure", "invalidRequest"]).not.toContain(real.queueStatus);
    expect(JSON.stringify(real)).not.toContain("SECRET");
    expect(await app.sql`TABLE hidden_account ORDER BY id`).toEqual(before);
  });
});

describe.each(Object.entries(guards))("a row hidden by %s, by every way in", (_, guard) => {
  const worlds = serveWorlds(guard);
  const open = Object.entries(doors).filter(([, { needsTable }]) => !(needsTable && guard.inStore));

  it.each(open)("is like one that does not exist, to %s", async (_, door) => {
    const tryIn = async (world) => door.try(await worlds.enter(world), secondAccount);
    const [shown, absent] = [await tryIn("shown"), await tryIn("absent")];
    expect(shown, "The door must lead to the row of a caller who may have it").not.toEqual(absent);

    const served = await worlds.enter("hidden");
    const before = await worlds.storedAccount();
    const hidden = await door.try(served, secondAccount);
    expect(JSON.stringify(hidden)).not.toContain("SECRET");
    const isToldTaken = door.meetsUniqueness && /Must be unique|Taken/.test(JSON.stringify(hidden));
    if (!isToldTaken) expect(hidden).toEqual(absent);
    if (!door.isExempt) expect(await worlds.storedAccount()).toEqual(before);
  });
});

describe("row rules", () => {
  it("bind included fields and summaries", async () => {
    expect(await column("accountName", asAnn([fetchOf("memo")]))).toEqual(["mine", null, null, null]);
    expect(await records(asAnn([fetchOf("site")]))).toEqual([{ id: 1, name: "Main", accounts: 1 }]);
    expect(await records(app.execute([fetchOf("site")], { as: boss }))).toEqual([
      { id: 1, name: "Main", accounts: 2, codes: "SECRET" },
    ]);
    expect(await records(app.execute([fetchOf("site")], { as: "anonymous" }))).toEqual([{ id: 1, name: "Main" }]);
  });

  it("cannot be dropped by custom SQL", async () => {
    expect(
      (await first(asAnn([update("account", { id: 1, name: "all" }, { operationId: "loose" })]))).affectedRows,
    ).toBe(1);
    expect(statuses(await asAnn([fetchOf("account", { operationId: "blind" })]))).toEqual(["failure"]);
  });

  it("are set by the server on add, and not changed by the client", async () => {
    const [added] = await records(asAnn([add("account", { name: "new", tenant: "b", owner: "bob" })]));
    expect(added).toMatchObject({ tenant: "a", owner: "ann" });
    const requests = [
      update("account", { ...added, name: "whole" }),
      update("account", { id: 1, tenant: "b" }),
      update("account", { id: 1, owner: "bob" }),
    ];
    expect(statuses(await asAnn({ requests, transaction: "none" }))).toEqual([
      "success",
      "authorizationFailure",
      "authorizationFailure",
    ]);
    expect(await column("owner", app.execute([update("account", { id: 1, owner: "bob" })], { as: boss }))).toEqual([
      "bob",
    ]);
  });

  it("refuse a user with no tenant, and keep uniqueness within a tenant", async () => {
    expect(statuses(await app.execute([fetchOf("account")], { as: { id: "ann" } }))).toEqual(["authorizationFailure"]);
    expect(statuses(await asAnn([add("account", { name: "SECRET of another tenant" })]))).toEqual(["success"]);
  });
});

describe("a source that the caller may not fetch", () => {
  it("cannot be read through another source, or through a write", async () => {
    const requests = [
      fetchOf("vault"),
      fetchOf("site", { match: { "vault.code": "SECRET" } }),
      fetchOf("site", { criteria: { operator: "exists", fieldQuery: { dataSource: "vault" } } }),
      update("vault", { id: 1 }, { oldValues: { code: "guess" } }),
      update("vault", { id: 1 }, { match: { code: "guess" } }),
      update("vault", { id: 1, site: 1 }),
      remove("vault", { id: 1 }),
    ];
    const result = await asAnn({ requests, transaction: "none" });
    expect(statuses(result)).toEqual([
      "authorizationFailure",
      ...Array(4).fill("invalidRequest"),
      "success",
      "success",
    ]);
    expect(result.responses.flatMap(({ records }) => records)).toEqual([{ id: 1 }, { id: 1 }]);
  });
});

describe("operations and fields", () => {
  it.each([
    ["a visitor", "anonymous", fetchOf("memo"), "loginRequired"],
    ["a closed operation", boss, remove("site", { id: 1 }), "authorizationFailure"],
    ["a function that says no", { ...ann, claims: { site: 2 } }, update("site", { id: 1 }), "authorizationFailure"],
    ["a function that says yes", { ...ann, claims: { site: 1 } }, update("site", { id: 1 }), "success"],
    ["editRequiresRole on add", ann, add("account", { grade: "A" }), "authorizationFailure"],
    ["editRequiresRole on update", ann, update("account", { id: 1, grade: "A" }), "authorizationFailure"],
    ["editRequiresRole, with the role", boss, update("account", { id: 1, grade: "A" }), "success"],
    ["initRequiresRole on add", ann, add("account", { checked: "y" }), "authorizationFailure"],
    ["initRequiresRole on update", ann, update("account", { id: 1, checked: "y" }), "success"],
    ["updateRequiresRole on add", ann, add("account", { opened: "y" }), "success"],
    ["updateRequiresRole on update", ann, update("account", { id: 1, opened: "y" }), "authorizationFailure"],
    ["a write to a hidden field", ann, update("account", { id: 1, margin: "0" }), "invalidRequest"],
    ["a write to the audit", boss, remove("audit_account", { audit_revision: 1 }), "invalidRequest"],
  ])("keep their rules: %s", async (_, as, request, status) => {
    expect(statuses(await app.execute([request], { as }))).toEqual([status]);
  });
});

it("puts no hidden field or value in an error", async () => {
  const response = await first(asAnn([update("account", { id: 1, name: "SECRET" })]));
  expect(response.status).toBe("validationError");
  expect(JSON.stringify(response)).not.toMatch(/SECRET|internal|hidden_/);
});

it("replays no record to a user who has lost a role since", async () => {
  const queue = { idempotencyKey: "k", requests: [update("account", { id: 1, name: "once" })] };
  expect(await column("margin", app.execute(queue, { as: { ...ann, roles: ["buyer"] } }))).toEqual(["SECRET"]);
  expect(await first(asAnn(queue))).toMatchObject({ status: "success", records: [] });
  expect(await app.sql`SELECT FROM dsrpc.audit`).toHaveLength(1);
});

it("describes no hidden field, SQL, table or server-only validator", async () => {
  const description = await app.describe([], { as: ann });
  expect(JSON.stringify(description)).not.toMatch(/hidden_|SELECT|SECRET|margin|internal|isUnique|"codes"/i);
  expect(description.dataSources.find(({ id }) => id === "account")?.fields).toContainEqual(
    expect.objectContaining({ name: "pin", canView: false, canAdd: true }),
  );
  expect((await app.describe([], { as: "anonymous" })).dataSources.map(({ id }) => id)).toEqual(["site"]);
});

it("stores a salted hash of a secret, which only server code can ask for", async () => {
  const result = await asAnn({
    idempotencyKey: "k",
    requests: [add("account", { pin: "1234" }), update("account", { id: 1, pin: "1234" })],
  });
  const hashes = await column(
    "pin",
    app.server.execute({ requests: [fetchOf("account", { match: { id: [1, 5] }, outputs: ["pin"] })] }),
  );
  expect(new Set(hashes).size).toBe(2);
  expect([await verifySecret("1234", hashes[0]), await verifySecret("1235", hashes[0])]).toEqual([true, false]);
  expect(await column("pin", app.server.execute({ requests: [fetchOf("account", { match: { id: 1 } })] }))).toEqual([
    undefined,
  ]);
  expect(JSON.stringify([result, await app.sql`SELECT record FROM dsrpc.audit`])).not.toMatch(/scrypt|1234/);
});
