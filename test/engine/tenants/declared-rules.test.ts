import { describe, expect, it } from "vitest";
import { memoryStore } from "../../../src/index.ts";
import { ann, bob, perTenant, serveTenants, table } from "../../support/fixtures/tenants.ts";
import { add, fetchOf, remove, update, validate, where } from "../../support/requests.ts";
import { faults, transferClient } from "../../support/transfer.ts";

describe("variables in implicitCriteria", () => {
  const rules = {
    user: { owner: "$userId" },
    tenant: { org: "$tenantId", deleted: false },
    among: { owner: ["$userId", "all"] },
    teams: where("team", "inSet", "$claims.teams"),
    nested: where("team", "lessOrEqual", "$claims.app.level"),
    dotted: where("team", "equals", "$claims.https://example.com/team"),
    others: { operator: "not", criteria: [where("owner", "equals", "$userId")] },
    member: {
      operator: "inSet",
      fieldName: "team",
      valueQuery: {
        dataSource: "row",
        queryFK: "*none*",
        queryOutput: "team",
        criteria: where("owner", "equals", "$userId"),
      },
    },
    misfit: { team: "$userId" },
    text: { owner: "$user" },
  };
  const byClaim = {
    operationType: "fetch",
    operationId: "byClaim",
    criteria: [{ fieldName: "team", operator: "inSet", value: "$claims.teams" }],
  };
  const bench = serveTenants(
    {
      schema: "CREATE TABLE row_ (id int PRIMARY KEY, org text, owner text, team int, deleted boolean DEFAULT false)",
      dataSources: [
        table("row", { tableName: "row_", requiresAuthentication: false, operationBindings: [byClaim] }),
        ...Object.entries(rules).map(([id, implicitCriteria]) => ({
          id,
          inheritsFrom: "row",
          implicitCriteria,
          audit: id === "user",
        })),
      ],
    },
    `TRUNCATE row_, dsrpc.audit;
     INSERT INTO row_ VALUES (1, 'a', 'ann', 1, false), (2, 'b', 'bob', 2, false), (3, 'a', 'all', 1, true), (4, 'b', '$user', 3, false)`,
  );
  const { one } = bench;
  const claims = { teams: [2, 3], app: { level: 2 }, "https://example.com/team": 3 };
  const ids = async (as, source: string, rest = {}) => {
    const { status, records } = await one(as, fetchOf(source, { sortBy: ["id"], ...rest }));
    return status === "success" ? records.map(({ id }) => id) : status;
  };

  it.each(
    Object.entries({
      user: [1],
      tenant: [1],
      among: [1, 3],
      teams: [2, 4],
      nested: [1, 2, 3],
      dotted: [4],
      others: [2, 3, 4],
      member: [1, 3],
      misfit: [],
      text: [4],
    }),
  )("stand for the caller in %s", async (source, expected) =>
    expect(await ids({ ...ann, claims }, source)).toEqual(expected),
  );

  it.each(["user", "tenant", "among", "teams", "others", "member"])(
    "allow nothing in %s where the caller has no value",
    async (source) => {
      expect(await ids("anonymous", source)).toEqual([]);
    },
  );

  it("bind writes and the history, but do not check what is written", async () => {
    expect(await one(ann, update("user", { id: 2, team: 9 }))).toMatchObject({ status: "notFound" });
    expect(await one(ann, remove("user", { id: 2 }))).toMatchObject({ status: "notFound" });
    expect(await one(ann, update("user", { id: 1, owner: "bob" }))).toMatchObject({ status: "success" });
    expect([await ids(ann, "audit_user"), await ids(bob, "audit_user")]).toEqual([[], [1]]);
  });

  it("do not bind server code, which the rest of the criteria still do", async () => {
    const { responses } = await bench.app.server.execute(
      { requests: [fetchOf("tenant", { sortBy: ["id"] })] },
      { as: "server" },
    );
    expect(responses[0].records.map(({ id }) => id)).toEqual([1, 2, 4]);
  });

  it("are the same in a binding's criteria, where a missing one refuses", async () => {
    expect(await ids({ ...ann, claims }, "row", { operationId: "byClaim" })).toEqual([2, 4]);
    expect(await ids(ann, "row", { operationId: "byClaim" })).toBe("authorizationFailure");
  });
});

describe("validators that read a related or computed field", () => {
  const isSent = where("status", "equals", "sent");
  const lineFields = [
    { name: "invoice", type: "integer", foreignKey: "invoice.id" },
    { name: "status", includeFrom: "invoice.status" },
    { name: "qty", type: "integer", validators: [{ type: "readOnly", applyWhen: isSent }] },
    { name: "reason", validators: [{ type: "required", applyWhen: isSent }] },
  ];
  const store = memoryStore({ kept: [{ id: 1, invoice: 2, qty: 1, reason: "r" }] });
  const bench = serveTenants(
    {
      schema: `CREATE TABLE invoice (id int PRIMARY KEY, org text, status text);
        CREATE TABLE line (id int PRIMARY KEY, org text, invoice int, qty int, reason text, price int DEFAULT 10)`,
      dataSources: [
        perTenant("invoice", { fields: [{ name: "status", viewRequiresRole: "clerk", canSave: true }] }),
        perTenant("line", { fields: lineFields }),
        { id: "kept", store, fields: [{ name: "id", type: "integer", primaryKey: true }, ...lineFields] },
        table("priced", {
          tableName: "line",
          autoDeriveSchema: false,
          fields: [
            { name: "id" },
            { name: "qty" },
            { name: "total", type: "integer", customSelectExpression: "qty * price" },
            { name: "reason", validators: [{ type: "required", applyWhen: where("total", "greaterThan", 100) }] },
          ],
        }),
      ],
    },
    `TRUNCATE invoice, line; INSERT INTO invoice VALUES (1, 'a', 'draft'), (2, 'a', 'sent'), (3, 'b', 'sent'), (4, 'b', 'draft');
     INSERT INTO line VALUES (1, 'a', 2, 1, 'r'), (2, 'a', 1, 1, NULL)`,
  );
  const faulty = async (request) =>
    ((await bench.one(ann, request)).errors ?? []).map(({ field, validator }) => `${field} ${validator}`);

  it.each([
    ["an update under a sent invoice", update("line", { id: 1, qty: 9 }), ["qty readOnly"]],
    ["an update under a draft", update("line", { id: 2, qty: 9 }), []],
    ["a value that the client claims", update("line", { id: 2, invoice: 2, qty: 1 }), ["reason required"]],
    ["an add to a sent invoice", add("line", { id: 3, invoice: 2 }), ["reason required"]],
    ["an add to a draft", add("line", { id: 3, invoice: 1 }), []],
    ["a validate", validate("line", { id: 1, qty: 9 }), ["qty readOnly"]],
    ["a custom store", update("kept", { id: 1, qty: 9 }), ["qty readOnly"]],
    ["a computed value that grows too large", update("priced", { id: 2, qty: 11 }), ["reason required"]],
    ["a computed value that stays small", update("priced", { id: 2, qty: 10 }), []],
  ])("judge %s", async (_, request, expected) => expect(await faulty(request)).toEqual(expected));

  it("tell nothing of another tenant's parent", async () => {
    for (const invoice of [3, 4])
      expect(await faulty(add("line", { id: 3, invoice }))).toEqual(["invoice hasRelatedRecord"]);
  });

  it("hold in a chain and in an import", async () => {
    const line = add("line", { id: 3 }, { references: { invoice: { request: 0, field: "id" } } });
    const { queueStatus } = await bench.app.execute([add("invoice", { id: 5, status: "sent" }), line], { as: ann });
    expect(queueStatus).toBe("validationError");
    const { send } = await transferClient(bench.app.url, ann);
    expect(faults(await send("line", "id,invoice\n3,1\n4,2\n"))).toEqual([expect.stringMatching(/^3 .*required/)]);
  });
});

describe("VALIDATE", () => {
  const may = (operationType: string, rest = {}) => ({
    operationType,
    requires: ({ user, request }) => user.claims?.may.includes(request.operationType) === true,
    ...rest,
  });
  const fields = [
    { name: "email", validators: [{ type: "isUnique" }] },
    { name: "pin", validators: [{ type: "readOnly" }] },
  ];
  const { one } = serveTenants({
    schema: `CREATE TABLE account (id int PRIMARY KEY, email text, pin text, locked boolean);
      INSERT INTO account VALUES (1, 'ann@x', '1234', false), (2, 'boss@x', '1234', true);
      CREATE VIEW summary AS SELECT DISTINCT * FROM account`,
    dataSources: [
      table("account", {
        fields,
        operationBindings: [may("add"), may("update", { criteria: [{ fieldName: "locked", value: false }] })],
      }),
      table("custom", {
        tableName: "account",
        fields,
        operationBindings: [may("add"), may("fetch"), may("update", { whereClause: "NOT locked" })],
      }),
      table("summary", { fields: [{ name: "id", primaryKey: true }, ...fields], operationBindings: [may("fetch")] }),
    ],
  });
  const who = (...may: string[]) => ({ ...ann, claims: { may } });
  /** Whether the answer to a right guess differs from that to a wrong one. */
  const confirms = async (as, source: string, id: number) => {
    const [right, wrong] = await Promise.all(["1234", "0000"].map((pin) => one(as, validate(source, { id, pin }))));
    return JSON.stringify(right) !== JSON.stringify(wrong);
  };

  it("is refused to a caller whom every save's function refuses", async () => {
    expect(await one(who("fetch"), validate("account", { email: "boss@x" }))).toMatchObject({
      status: "authorizationFailure",
    });
    expect(await one(who("add"), validate("account", { id: 9, email: "boss@x" }))).toMatchObject({
      errors: [{ validator: "isUnique" }],
    });
  });

  it("compares with a stored row only for a caller who could update that row", async () => {
    expect(await confirms(who("update"), "account", 1)).toBe(true);
    expect(await confirms(who("update"), "account", 2)).toBe(false);
    expect(await confirms(who("add"), "account", 1)).toBe(false);
    expect(await confirms(who("update"), "custom", 2)).toBe(false);
  });

  it("follows the fetch on a source that cannot be written", async () => {
    expect([await confirms(who("fetch"), "summary", 1), await confirms(who(), "summary", 1)]).toEqual([true, false]);
  });
});

describe("the companions of a file", () => {
  const rules = {
    hidden: { viewRequiresRole: "hr" },
    protected: { editRequiresRole: "hr" },
    dropped: { canView: false, canSave: true },
    fixed: { validators: [{ type: "readOnly" }] },
  };
  const bench = serveTenants(
    {
      schema:
        "CREATE TABLE person (id int PRIMARY KEY, cv bytea, cv_filename text, cv_filesize int, cv_date_created text)",
      dataSources: Object.entries(rules).map(([id, rule]) =>
        table(id, { tableName: "person", audit: id === "hidden", fields: [{ name: "cv", ...rule }] }),
      ),
    },
    "TRUNCATE person, dsrpc.audit; INSERT INTO person VALUES (1, 'x', 'dismissal.pdf', 1, now())",
  );
  const { one, rows } = bench;
  const hr = { ...ann, roles: ["hr"] };

  it("are hidden with it, in the history and in Describe too", async () => {
    expect((await one(hr, update("hidden", { id: 1, cv_filename: "offer.pdf" }))).records).toMatchObject([
      { cv_filename: "offer.pdf", cv_filesize: 1 },
    ]);
    expect((await one(ann, fetchOf("hidden"))).records).toEqual([{ id: 1 }]);
    expect(await one(ann, fetchOf("hidden", { match: { cv_filesize: 1 } }))).toMatchObject({ reason: "unknownField" });
    expect(
      JSON.stringify([await one(ann, fetchOf("audit_hidden")), await bench.app.describe(["hidden"], { as: ann })]),
    ).not.toContain("cv_");
  });

  it.each([
    ["hidden", "unknownField"],
    ["protected", "protectedField"],
    ["fixed", "validationError"],
  ])("cannot be changed where it is %s", async (source, reason) => {
    expect(await one(ann, update(source, { id: 1, cv_filename: "x.exe" }))).toMatchObject({ reason });
    expect(await rows("SELECT cv_filename FROM person")).toEqual([["dismissal.pdf"]]);
  });

  it("can be written unseen along with a file that can", async () => {
    expect((await one(ann, add("dropped", { id: 2, cv: "eHk=", cv_filename: "a.txt" }))).records).toEqual([{ id: 2 }]);
    expect(await rows("SELECT cv_filename, cv_filesize FROM person WHERE id = 2")).toEqual([["a.txt", 2]]);
  });
});
