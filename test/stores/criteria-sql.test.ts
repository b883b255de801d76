import fc from "fast-check";
import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from "vitest";
import { evaluateFilter } from "../../src/model/criteria/evaluate/evaluate-filter.ts";
import { recordScope } from "../../src/model/criteria/evaluate/record-scope.ts";
import { resolveCriteria } from "../../src/model/criteria/resolve/resolve-criteria.ts";
import { resolveMatch } from "../../src/model/criteria/resolve/resolve-match.ts";
import {
  randomCalendar,
  randomCriteria,
  randomFields,
  randomMatch,
  randomRow,
  randomSchema,
} from "../support/fixtures/criteria-arbitraries.ts";
import { caseRecords, criteriaCases, relativeDateCases } from "../support/fixtures/criteria-cases.ts";
import { serve, type TestServer } from "../support/server.ts";

const schema = `${randomSchema}
  CREATE TABLE recorded (id int4 PRIMARY KEY, name text, alias text, qty int4, cap int4, price float8, active bool,
    due date, shipped date, seen timestamptz, kind text, tags text[]);
  CREATE TABLE moment (id int4 PRIMARY KEY, at timestamptz);`;

const rows = fc.sample(randomRow, { seed: 1, numRuns: 80 }).map((row, id) => ({ ...row, id }));

let server: TestServer;
beforeAll(async () => {
  const dataSources = ["sample", "recorded", "moment"].flatMap((tableName) => [
    { id: tableName, tableName, autoDeriveSchema: true },
    { id: `${tableName}Strict`, tableName, autoDeriveSchema: true, strictSQLFiltering: true },
  ]);
  server = await serve({ schema, dataSources });
  const add = (dataSource) => (values) => ({ dataSource, operationType: "add", values });
  const { responses } = await server.execute([
    ...caseRecords.map(add("recorded")),
    ...rows.map(add("sample")),
    ...relativeDateCases.map(({ result }, id) => add("moment")({ id, at: result })),
  ]);
  expect(responses.filter(({ status }) => status !== "success" && status !== "transactionFailed")).toEqual([]);
});
afterAll(() => server.close());
afterEach(() => vi.restoreAllMocks());

async function fetchIds(table, strict, query, { now, ...calendar } = randomCalendar) {
  // Not fake timers: any wait that is still polling in this worker would move their clock on.
  vi.spyOn(Date, "now").mockReturnValue(now);
  const request = { dataSource: strict ? `${table}Strict` : table, operationType: "fetch", outputs: ["id"], ...query };
  const [response] = (await server.execute({ ...calendar, requests: [{ ...request, sortBy: ["id"] }] })).responses;
  if (response.status !== "success") {
    throw new Error(`${response.status}: ${response.message}`, { cause: server.logs.at(-1) });
  }
  return response.records.map(({ id }) => id);
}

describe("the recorded cases, on PostgreSQL", () => {
  it.each(criteriaCases)("$id", async ({ query, strict, expected, disputed }) => {
    const found = fetchIds("recorded", strict, query, { ...randomCalendar, timeZone: "UTC" });
    if (expected instanceof RegExp) await expect(found).rejects.toThrow(RegExp(`^invalidRequest.*${expected.source}`));
    else expect((await found).filter((id) => !disputed.includes(id))).toEqual(expected);
  });

  it.each(relativeDateCases)("$id: $value in $timeZone", async (dateCase) => {
    const { value, rangePosition, base, timeZone, firstDayOfWeek, result } = dateCase;
    const relative = { _constructor: "RelativeDate", value, rangePosition: rangePosition ?? "start" };
    const criteria = { fieldName: "at", operator: "equals", value: relative };
    expect(await fetchIds("moment", false, { criteria }, { now: Date.parse(base), timeZone, firstDayOfWeek })).toEqual(
      relativeDateCases.flatMap((other, id) => (other.result === result ? id : [])),
    );
  });
});

describe("PostgreSQL and memory", () => {
  const agreeOn = (queries) =>
    fc.asyncProperty(queries, fc.boolean(), async (query, strict) => {
      const scope = recordScope(randomFields, { nulls: strict ? "strict" : "lenient", calendar: randomCalendar });
      const filter = query.match
        ? resolveMatch(query.match, query.textMatchStyle, scope)
        : resolveCriteria(query.criteria, scope);
      const inMemory = rows.filter((row) => evaluateFilter(filter, ({ name }) => row[name])).map(({ id }) => id);
      expect(await fetchIds("sample", strict, query)).toEqual(inMemory);
    });

  it("find the same rows for any criteria", async () => {
    await fc.assert(agreeOn(fc.record({ criteria: randomCriteria() })), { seed: 1, numRuns: 1200 });
  }, 120_000);

  it("find the same rows for any simple criteria", async () => {
    await fc.assert(agreeOn(randomMatch), { seed: 2, numRuns: 300 });
  }, 60_000);
});
