import { afterAll, beforeAll, describe, expect, it } from "vitest";
import type { DataSourceDescriptor, DSRequest } from "../../src/index.ts";
import { add, column, fetchOf, first, records, remove, statuses, update, where } from "./requests.ts";
import { type ServeOptions, serve, type TestServer } from "./server.ts";

/** The sources that every store is tried with. All of its records come in through `add`, with their keys. */
export const contractSources: DataSourceDescriptor[] = [
  {
    id: "team",
    fields: [
      { name: "id", type: "integer", primaryKey: true },
      { name: "name", type: "text" },
      { name: "parentId", type: "integer", foreignKey: "team.id" },
      { name: "size", includeFrom: "person.id", includeSummaryFunction: "count" },
      { name: "names", includeFrom: "person.name", includeSummaryFunction: "concat" },
      { name: "members", multiple: true, foreignKey: "person.id" },
    ],
  },
  {
    id: "person",
    fields: [
      { name: "id", type: "integer", primaryKey: true },
      { name: "name", type: "text", required: true, validators: [{ type: "isUnique" }] },
      { name: "teamId", type: "integer", foreignKey: "team.id" },
      { name: "teamName", includeFrom: "team.name" },
      { name: "pay", type: "decimal" },
      { name: "born", type: "date" },
      { name: "tags", type: "text", multiple: true },
      { name: "address", fields: [{ name: "city" }, { name: "floor", type: "integer" }] },
    ],
    operationBindings: [{ operationType: "update", operationId: "all", allowMultiUpdate: true }],
  },
  {
    id: "note",
    ownerIdField: "owner",
    fields: [
      { name: "id", type: "integer", primaryKey: true },
      { name: "owner", type: "text" },
      { name: "text", type: "text" },
    ],
  },
];

const teams = [
  { id: 1, name: "all", parentId: null },
  { id: 2, name: "sales", parentId: 1 },
  { id: 3, name: "labs", parentId: 1 },
  { id: 4, name: "empty", parentId: 3 },
];
const people = [
  { id: 1, name: "ada", teamId: 3, pay: "12345678901234567890.10", born: "1990-01-02", tags: ["a", "b"] },
  { id: 2, name: "bob", teamId: 2, pay: "0.20", born: "1985-06-07", address: { city: "Oslo", floor: 10 } },
  { id: 3, name: "cy_5%", teamId: 2, pay: "-7.05", tags: [], address: { city: "Rome", floor: 9 } },
  { id: 4, name: "dee", pay: "0.2" },
  { id: 5, name: "eve", teamId: 3, born: "2001-03-04", tags: ["b"] },
];
const sum = { field: "pay", function: "sum" } as const;
const bySubquery = { dataSource: "person", criteria: where("name", "contains", "e") };

/** A fetch, and the keys of the records that it must return, in order. */
const finds: [string, string, Partial<DSRequest>, number[]][] = [
  ["all, in the order of the key", "person", {}, [1, 2, 3, 4, 5]],
  ["by key", "person", { match: { id: "4" } }, [4]],
  ["by a list", "person", { match: { id: [5, 1, 9] } }, [1, 5]],
  ["by a decimal at any scale", "person", { match: { pay: 0.2 } }, [2, 4]],
  ["nulls", "person", { match: { teamId: null } }, [4]],
  ["text with wildcards in it", "person", { criteria: where("name", "iContains", "Y_5%") }, [3]],
  ["what is less, nulls too", "person", { criteria: where("born", "lessThan", "1990-01-02") }, [2, 3, 4]],
  ["what is greater", "person", { criteria: where("born", "greaterOrEqual", "1990-01-02") }, [1, 5]],
  ["by a negation", "person", { criteria: where("teamId", "notEqual", 2) }, [1, 4, 5]],
  ["in a list field", "person", { match: { tags: "b" } }, [1, 5]],
  ["by a nested field", "person", { criteria: where("address.floor", "greaterThan", 9) }, [2]],
  ["by a related field", "person", { match: { teamName: "labs" } }, [1, 5]],
  ["sorted, nulls last", "person", { sortBy: ["pay"] }, [3, 2, 4, 1, 5]],
  ["sorted downwards, nulls first", "person", { sortBy: ["-born"] }, [3, 4, 5, 1, 2]],
  ["sorted by a related field", "person", { sortBy: ["teamName", "-id"] }, [5, 1, 3, 2, 4]],
  ["those with related records", "team", { criteria: { operator: "exists", fieldQuery: bySubquery } }, [3]],
  ["by a summary of related records", "team", { match: { size: 0 } }, [1, 4]],
  ["the children of a node", "team", { parentNode: 1 }, [2, 3]],
  ["matches with their ancestors", "team", { match: { name: "empty" }, keepParentsOnFilter: true }, [1, 3, 4]],
];

interface Subject {
  /** Puts the sources into the store. */
  options(sources: DataSourceDescriptor[]): ServeOptions | Promise<ServeOptions>;
  rollsBack: boolean;
}

/** What every store must do. PostgreSQL passes it too, which holds the others to the same answers. */
export function storeContract(name: string, { options, rollsBack }: Subject) {
  describe(name, () => {
    let server: TestServer;
    const run = (...requests: DSRequest[]) => server.execute(requests);
    beforeAll(async () => {
      server = await serve({ createMissingTables: true, ...(await options(contractSources)) });
      const requests = [...teams.map((one) => add("team", one)), ...people.map((one) => add("person", one))];
      await records(server.execute({ requests, transaction: "none" }));
    });
    afterAll(() => server.close());

    it.each(finds)("finds %s", async (_, source, request, ids) => {
      expect(await column("id", run(fetchOf(source, request)))).toEqual(ids);
    });

    it("returns every value as it was given, with related fields", async () => {
      expect(await records(run(fetchOf("person", { endRow: 1 })))).toEqual([
        { ...people[0], teamName: "labs", address: null },
      ]);
      expect(await records(run(fetchOf("team", { match: { id: [2, 4] } })))).toEqual([
        { ...teams[1], size: 2, names: "bob, cy_5%", members: [2, 3] },
        { ...teams[3], size: 0, names: null, members: [] },
      ]);
    });

    it("pages by position, with the total", async () => {
      const page = (startRow, endRow) => first(run(fetchOf("person", { sortBy: ["-name"], startRow, endRow })));
      expect(await page(1, 5)).toMatchObject({ totalRows: 5, records: [{ id: 4 }, { id: 3 }, { id: 2 }, { id: 1 }] });
      expect(await page(9, 12)).toMatchObject({ totalRows: 5, records: [] });
      expect(await page(0, 0)).toMatchObject({ totalRows: 5, records: [] });
    });

    it("pages by key across nulls, with every record once", async () => {
      const ids = [];
      for (let pageToken: string | undefined = ""; pageToken !== undefined; ) {
        const page = await first(run(fetchOf("person", { sortBy: ["born"], endRow: 2, pageToken })));
        ids.push(...page.records.map(({ id }) => id));
        pageToken = page.nextPageToken;
      }
      expect(ids).toEqual([2, 1, 5, 3, 4]);
    });

    it("groups and sums exactly", async () => {
      const summaries = [sum, { function: "count" }, { field: "born", function: "max" }] as const;
      const afterWhereCriteria = where("count", "greaterThan", 1);
      expect(await records(run(fetchOf("person", { groupBy: ["teamName"], summaries, afterWhereCriteria })))).toEqual([
        { teamName: "labs", pay: "12345678901234567890.10", count: 2, born: "2001-03-04" },
        { teamName: "sales", pay: "-6.85", count: 2, born: "1985-06-07" },
      ]);
      const average = fetchOf("person", { match: { teamId: 2 }, summaries: [{ ...sum, function: "avg" }] });
      expect(await column("pay", run(average))).toEqual(["-3.4250000000000000"]);
      expect(await records(run(fetchOf("person", { match: { id: 0 }, summaries })))).toEqual([
        { pay: null, count: 0, born: null },
      ]);
    });

    it("adds, updates and removes, and answers with the record", async () => {
      const added = await records(run(add("person", { id: 10, name: "new", pay: 1 })));
      expect(added).toMatchObject([{ id: 10, pay: "1", teamName: null, born: null }]);
      const changed = { ...added[0], teamId: 2, teamName: "sales", pay: null };
      expect(await records(run(update("person", { id: 10, teamId: 2, pay: null })))).toEqual([changed]);
      expect(await records(run(remove("person", { id: 10 })))).toEqual([changed]);
      expect(statuses(await run(remove("person", { id: 10 })))).toEqual(["notFound"]);
    });

    it("refuses a key that is taken, and what a validator refuses", async () => {
      const errors = async (values) => (await first(run(add("person", values))))?.errors;
      expect(await errors({ id: 1, name: "other" })).toMatchObject([{ field: "id", validator: "isUnique" }]);
      expect(await errors({ id: 11, name: "ADA" })).toMatchObject([{ field: "name", validator: "isUnique" }]);
      expect(await errors({ id: 11 })).toMatchObject([{ field: "name", validator: "required" }]);
    });

    it("answers stale oldValues with the stored record, and changes nothing", async () => {
      const stale = await first(run(update("person", { id: 2, pay: 9 }, { oldValues: { pay: "0.3" } })));
      expect(stale).toMatchObject({ status: "conflict", records: [{ id: 2, pay: "0.20" }] });
    });

    it("updates by criteria only the records that match", async () => {
      const move = (from, teamId) => first(run(update("person", { teamId }, { operationId: "all", match: from })));
      expect(await move({ teamId: 2 }, 4)).toMatchObject({ affectedRows: 2 });
      expect(await column("teamId", run(fetchOf("person")))).toEqual([3, 4, 4, null, 3]);
      await move({ teamId: 4 }, 2);
    });

    it("keeps one owner's records from another", async () => {
      const as = (id, request) => server.execute([request], { as: { id } });
      await records(as("ann", add("note", { id: 1, text: "mine" })));
      expect(await records(as("ben", fetchOf("note")))).toEqual([]);
      expect(statuses(await as("ben", update("note", { id: 1, text: "taken" })))).toEqual(["notFound"]);
      expect(statuses(await as("ben", remove("note", { id: 1 })))).toEqual(["notFound"]);
      expect(await records(as("ann", fetchOf("note")))).toEqual([{ id: 1, owner: "ann", text: "mine" }]);
    });

    it("chains one response into the next request, and saves all of a queue or nothing", async () => {
      const joining = add("person", { id: 12, name: "temp" }, { references: { teamId: { request: 0, field: "id" } } });
      const result = await run(add("team", { id: 5 }), joining, update("person", { id: 99, pay: 1 }));
      expect(result.queueStatus).toBe(rollsBack ? "notFound" : "invalidRequest");
      expect(await records(run(fetchOf("team", { match: { id: 5 } })))).toEqual([]);
      expect(await column("teamName", run(fetchOf("team", { match: { id: 4 } }), joining))).toEqual(["empty"]);
      await records(run(remove("person", { id: 12 })));
    });
  });
}
