import { describe, expect, it } from "vitest";
import { admin, mia, rows, sam, schema, sources, vic } from "../../support/fixtures/projects.ts";
import { amy, ann, bob, serveTenants, table } from "../../support/fixtures/tenants.ts";
import { Follower, until } from "../../support/live.ts";
import { add, column, fetchOf, remove, statuses, update, validate, where } from "../../support/requests.ts";

const steps = { draft: ["sent"], sent: ["paid", null] };
const seen = [];
const noteStored = (_value, _record, { stored }) => void seen.push(stored);

const bench = serveTenants(
  {
    schema,
    dataSources: [
      ...sources({
        task: { live: true, audit: true },
        invoice: {
          fields: [
            { name: "status", validators: [{ type: "transition", allowed: steps }] },
            { name: "total", validators: [{ type: "custom", condition: noteStored }] },
          ],
        },
      }),
      table("firstTask", { inheritsFrom: "task", audit: false, rowRules: [{ where: { title: "first" } }] }),
    ],
  },
  `${rows} TRUNCATE dsrpc.audit`,
);
const ids = (as, source, rest = {}) =>
  column("id", bench.app.execute([fetchOf(source, { sortBy: ["id"], ...rest })], { as }));
const statusOf = async (as, request) => (await bench.one(as, request)).status;

describe("reading", () => {
  it("gives a caller the rows that any one rule allows, within their tenant", async () => {
    const seenBy = await Promise.all([ann, amy, mia, vic, sam, admin, bob].map((as) => ids(as, "project")));
    expect(seenBy).toEqual([[1], [2], [1], [1], [], [1, 2], [3]]);
  });

  it("passes a parent's rules down by via, and shows no row with a null key", async () => {
    expect([await ids(mia, "task"), await ids(admin, "task"), await ids(vic, "line")]).toEqual([[1], [1, 2], [1, 2]]);
  });

  it("holds an heir to its parent's rules as well as its own", async () => {
    expect([await ids(admin, "firstTask"), await ids(amy, "firstTask")]).toEqual([[1], []]);
  });

  it("judges history by today's members", async () => {
    await bench.one(ann, update("task", { id: 1, title: "new" }));
    await bench.one(amy, update("task", { id: 2, title: "other" }));
    expect(await ids(mia, "audit_task")).toEqual([1]);
    await bench.app.sql`DELETE FROM member`;
    expect(await ids(mia, "audit_task")).toEqual([]);
  });

  it("gives a watch rows, and takes them, as a membership comes and goes", async () => {
    const headers = { "x-test-user": encodeURIComponent(JSON.stringify(sam)) };
    const follower = new Follower([{ id: "w", watch: { dataSource: "task" } }], { headers });
    follower.connect(bench.app.url);
    const shows = (wanted) => until(() => expect(follower.rows("w").map(({ id }) => id)).toEqual(wanted));
    await until(() => expect(follower.isCaughtUp).toBe(true));
    await bench.app.sql`INSERT INTO member VALUES (2, 'sam')`;
    await shows([2]);
    await bench.one(amy, remove("member", { projectId: 2, userId: "sam" }));
    await shows([]);
    follower.close();
    expect(
      await bench.rows("SELECT 1 FROM pg_trigger WHERE tgrelid = 'member'::regclass AND NOT tgisinternal"),
    ).not.toEqual([]);
  });
});

describe("writing", () => {
  it.each([
    ["an editor updates", mia, update("task", { id: 1, title: "x" }), "success"],
    ["an editor adds", mia, add("task", { projectId: 1 }), "success"],
    ["an editor removes", mia, remove("task", { id: 1 }), "success"],
    ["a viewer updates", vic, update("task", { id: 1, title: "x" }), "authorizationFailure"],
    ["a viewer adds", vic, add("task", { projectId: 1 }), "authorizationFailure"],
    ["a viewer removes", vic, remove("task", { id: 1 }), "authorizationFailure"],
    ["a viewer removes by criteria", vic, remove("task", { title: "first" }), "authorizationFailure"],
    [
      "a viewer makes themself an editor",
      vic,
      update("member", { projectId: 1, userId: "vic", role: "editor" }),
      "authorizationFailure",
    ],
    ["a stranger updates", sam, update("task", { id: 1, title: "x" }), "notFound"],
    ["a stranger removes a member", sam, remove("member", { projectId: 1, userId: "mia" }), "notFound"],
    ["a stranger joins", sam, add("member", { projectId: 1, userId: "sam" }), "validationError"],
    ["an editor removes the project", mia, remove("project", { id: 1 }), "authorizationFailure"],
    ["an editor moves a task to a hidden project", mia, update("task", { id: 1, projectId: 2 }), "validationError"],
    [
      "an editor takes a task out of all projects",
      mia,
      update("task", { id: 1, projectId: null }),
      "authorizationFailure",
    ],
    ["an editor moves a line to a sent invoice", mia, update("line", { id: 1, invoiceId: 2 }), "authorizationFailure"],
    [
      "an editor moves a line from a sent invoice",
      mia,
      update("line", { id: 2, invoiceId: 1 }),
      "authorizationFailure",
    ],
    ["a viewer validates a change", vic, validate("task", { id: 1, title: "x" }), "authorizationFailure"],
    ["an editor validates a change", mia, validate("task", { id: 1, title: "x" }), "success"],
    ["an editor validates a line of a sent invoice", mia, validate("line", { invoiceId: 2 }), "authorizationFailure"],
    ["an editor validates a line of a draft", mia, validate("line", { invoiceId: 1 }), "success"],
  ])("answers when %s", async (_, as, request, status) => {
    const everything = ["project", "member", "task", "line"]
      .map((name) => `SELECT t::text FROM ${name} t`)
      .join(" UNION ");
    const before = await bench.rows(`${everything} ORDER BY 1`);
    expect(await statusOf(as, request)).toBe(status);
    const isChanged = JSON.stringify(await bench.rows(`${everything} ORDER BY 1`)) !== JSON.stringify(before);
    expect(isChanged).toBe(status === "success" && request.operationType !== "validate");
  });

  it("saves a project with its first member and task in one queue", async () => {
    const references = { projectId: { request: 0, field: "id" } };
    const queue = [
      add("project", { name: "New" }),
      add("member", { userId: "mia" }, { references }),
      add("task", {}, { references }),
    ];
    expect(statuses(await bench.app.execute(queue, { as: sam }))).toEqual(["success", "success", "success"]);
  });

  it("shows a rule's message only to those whom nothing else would refuse", async () => {
    const change = update("line", { id: 2, quantity: 5 });
    expect(await bench.one(mia, change)).toMatchObject({
      reason: "deniedByRule",
      message: "Request 0: A sent invoice cannot change.",
    });
    expect((await bench.one(vic, change)).message).toBe('Request 0: You may not update this record of "line".');
  });

  it("saves none of a write by criteria if one row that it sees is refused", async () => {
    expect(await statusOf(mia, update("line", { quantity: 9 }, { match: { quantity: 1 } }))).toBe(
      "authorizationFailure",
    );
    await bench.app.sql`UPDATE invoice SET status = 'draft'`;
    expect((await bench.one(mia, update("line", { quantity: 9 }, { match: { quantity: 1 } }))).affectedRows).toBe(2);
    expect((await bench.rows("SELECT quantity FROM line ORDER BY id")).flat()).toEqual([9, 9, 1]);
  });

  it("judges all rows of one write by the members as they were before it", async () => {
    const request = update("member", { role: "viewer" }, { criteria: where("projectId", "equals", 1) });
    expect((await bench.one(mia, request)).affectedRows).toBe(2);
  });

  it("returns only the key of a row that the write has hidden", async () => {
    const request = update("member", { userId: "sam" }, { match: { projectId: 1, userId: "mia" } });
    const { records, invalidateCache } = await bench.one(mia, request);
    expect([records, invalidateCache]).toEqual([[{ projectId: 1, userId: "sam" }], true]);
  });

  it("sees a parent that the write's own trigger changes", async () => {
    await bench.app.sql.unsafe(`
      CREATE FUNCTION count_line() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN UPDATE invoice SET total = total + 1 WHERE id = NEW."invoiceId"; RETURN NEW; END $$;
      CREATE TRIGGER count_line BEFORE INSERT OR UPDATE ON line FOR EACH ROW EXECUTE FUNCTION count_line()`);
    const queue = [add("line", { invoiceId: 1 }), update("line", { id: 1, quantity: 2 })];
    const result = await bench.app.execute(queue, { as: mia });
    await bench.app.sql`DROP FUNCTION count_line CASCADE`;
    expect(statuses(result)).toEqual(["success", "success"]);
  });

  it("logs what was missing", async () => {
    await bench.one(mia, remove("project", { id: 1 }));
    expect(bench.app.logs.at(-1).details).toMatchObject({
      userId: "mia",
      missing: 'the where of rowRules[1] of "project", or one of the roles admin for rowRules[0] of "project"',
    });
  });
});

describe("validators that read the stored record", () => {
  it.each([
    [1, "sent", "success"],
    [1, "draft", "success"],
    [2, null, "success"],
    [1, "paid", "validationError"],
    [1, null, "validationError"],
    [2, "draft", "validationError"],
  ])("moves invoice %i to %s only along a transition", async (id, status, outcome) => {
    expect(await statusOf(ann, update("invoice", { id, status }))).toBe(outcome);
  });

  it("gives a custom validator the record before an update, and none in an add", async () => {
    seen.length = 0;
    await bench.one(mia, update("invoice", { id: 1, total: 5 }));
    await bench.one(mia, add("invoice", { projectId: 1, total: 5, status: "paid" }));
    expect(seen).toEqual([{ id: 1, projectId: 1, status: "draft", total: 0 }, undefined]);
  });
});
