import { describe, expect, it } from "vitest";
import type { Criteria } from "../../src/model/criteria/criteria.ts";
import { evaluateFilter } from "../../src/model/criteria/evaluate/evaluate-filter.ts";
import { matchesCriteria, readSubject, recordScope } from "../../src/model/criteria/evaluate/record-scope.ts";
import { resolveCriteria } from "../../src/model/criteria/resolve/resolve-criteria.ts";
import { resolveMatch } from "../../src/model/criteria/resolve/resolve-match.ts";
import { sql } from "../../src/model/sql-template.ts";
import { randomCalendar as calendar, randomFields } from "../support/fixtures/criteria-arbitraries.ts";
import { caseFields, caseRecords, criteriaCases } from "../support/fixtures/criteria-cases.ts";

const on = (fieldName, operator, value?) => ({ fieldName, operator, value });
const not = (...criteria) => ({ operator: "not", criteria });
const resolve = (criteria, options = {}) => resolveCriteria(criteria, recordScope(randomFields, options));
const among = (values, criteria, options = {}) => {
  const name = criteria.fieldName ?? criteria.criteria[0].fieldName;
  return values.filter((value) => matchesCriteria({ [name]: value }, criteria, randomFields, { calendar, ...options }));
};

describe("the recorded cases, in memory", () => {
  it.each(criteriaCases)("$id", ({ query, strict, expected, disputed }) => {
    const scope = recordScope(caseFields, { nulls: strict ? "strict" : "lenient" });
    const run = () => {
      const filter =
        "match" in query
          ? resolveMatch(query.match, query.textMatchStyle, scope)
          : resolveCriteria(query.criteria, scope);
      const found = caseRecords.filter((record) => evaluateFilter(filter, (field) => readSubject(record, field)));
      return found.map(({ id }) => Number(id)).filter((id) => !disputed.includes(id));
    };
    if (expected instanceof RegExp) expect(run).toThrow(expected);
    else expect(run()).toEqual(expected);
  });
});

describe("criteria", () => {
  it("lets negations match nulls, unless filtering is strict", () => {
    const tags = ["a", "b", null];
    expect(among(tags, on("name", "notEqual", "a"))).toEqual(["b", null]);
    expect(among(tags, on("name", "notInSet", ["a", null]))).toEqual(["b"]);
    expect(among(tags, not(on("name", "equals", "a")))).toEqual(["b", null]);
    expect(among(tags, on("name", "notEqual", "a"), { nulls: "write" })).toEqual(["b"]);
    expect(among(tags, on("name", "notInSet", ["a", null]), { nulls: "write" })).toEqual([]);
  });

  it("orders an enum as declared, and takes an unknown label as equal to nothing", () => {
    const levels = ["low", "mid", "High", null];
    expect(among(levels, on("level", "greaterThan", "low"))).toEqual(["mid", "High"]);
    expect(among(levels, on("level", "notEqual", "none"), { nulls: "strict" })).toEqual(["low", "mid", "High"]);
  });

  it("needs one element of a list to be within both bounds", () => {
    const criteria = { fieldName: "scores", operator: "between", start: 2, end: 5 };
    expect(among([[1, 9], [1, 3], [], null], criteria)).toEqual([[1, 3]]);
  });

  it("takes a date or $today as the whole day in the time zone, to its last microsecond", () => {
    const day = ["2024-03-10T05:00:00Z", "2024-03-11T03:59:59.999999Z"];
    const [before, after] = ["2024-03-10T04:59:59.999999Z", "2024-03-11T04:00:00Z"];
    for (const value of ["2024-03-10", "$today", { _constructor: "RelativeDate", value: "$today" }]) {
      const found = (operator) => among([before, ...day, after], on("seen", operator, value));
      expect(found("equals")).toEqual(day);
      expect(found("greaterThan")).toEqual([after]);
      expect(found("lessThan")).toEqual([before]);
      expect(found("lessOrEqual")).toEqual([before, ...day]);
    }
    expect(among(["2024-03-09", "2024-03-10"], on("due", "equals", before))).toEqual(["2024-03-09"]);
  });

  it("ignores case one character at a time, as PostgreSQL does", () => {
    expect(among(["ΟΔΟΣ", "οδος"], on("name", "iEquals", "οδοσ"))).toEqual(["ΟΔΟΣ"]);
    expect(among(["İz"], on("name", "iMatchesPattern", "?Z"))).toEqual(["İz"]);
  });

  it("finishes on patterns that stall a backtracking matcher", () => {
    const text = ["a".repeat(5000)];
    expect(among(text, on("name", "regexp", "^(a+)+b"))).toEqual([]);
    expect(among(text, on("name", "matchesPattern", `${"*a".repeat(50)}b`))).toEqual([]);
  });

  it("leaves equality and ranges as bare comparisons, which an index serves", () => {
    const bare = { kind: "test", test: { kind: "compare", ignoreCase: false } };
    expect(resolve(on("name", "equals", "a"))).toMatchObject(bare);
    expect(resolve(on("qty", "greaterThan", 1))).toMatchObject(bare);
    expect(resolve({ fieldName: "qty", operator: "between", start: 0, end: 9 })).toMatchObject({
      filters: [bare, bare],
    });
  });

  it("runs an app's own operator on the types that it suits", () => {
    const even = { id: "even", fieldTypes: ["integer"], sql: (x) => sql`${x} % 2 = 0`, matches: (x) => x % 2 === 0 };
    const options = { operators: new Map([["even", even]]) };
    expect(among([1, 2, null], on("qty", "even"), options)).toEqual([2]);
    expect(() => resolve(on("name", "even"), options)).toThrow(/"even" on "name" does not suit/);
  });

  it("compares with what a subquery finds, and matches nothing if it finds nothing", () => {
    const query = { dataSource: "line" };
    const subquery = (_query, shape) =>
      ({ name: "line", type: shape === "exists" ? "boolean" : "integer", multiple: shape === "list" }) as const;
    const matching = (criteria, result) => {
      const filter = resolveCriteria(criteria, { ...recordScope(randomFields), subquery });
      return [1, 3, null].filter((qty) => evaluateFilter(filter, ({ name }) => (name === "qty" ? qty : result)));
    };
    expect(matching({ ...on("qty", "greaterThan"), valueQuery: query }, 2)).toEqual([3]);
    expect(matching({ ...on("qty", "lessThan"), valueQuery: query }, null)).toEqual([]);
    expect(matching({ ...on("qty", "notInSet"), valueQuery: query }, [1, null])).toEqual([3, null]);
    expect(matching({ operator: "equals", fieldQuery: query, value: "2" }, 2)).toEqual([1, 3, null]);
    expect(matching({ operator: "notExists", fieldQuery: query }, true)).toEqual([]);
  });

  it("reads the fields of a nested record", () => {
    const fields = [{ name: "address", type: "json", multiple: false, fields: randomFields }] as const;
    expect(matchesCriteria({ address: { qty: 2 } }, on("address.qty", "equals", 2), fields)).toBe(true);
    expect(matchesCriteria({ address: null }, on("address.qty", "equals", 2), fields)).toBe(false);
  });

  it("finds nulls with a null in simple criteria, even in a write", () => {
    const filter = resolveMatch({ name: null }, "substring", recordScope(randomFields, { nulls: "write" }));
    expect([null, "", "a"].filter((value) => evaluateFilter(filter, () => value))).toEqual([null]);
  });
});

describe("bad criteria", () => {
  it.each([
    [on("doc", "lessThan", 1), /"lessThan" on "doc" does not suit/],
    [on("name", "equals", "a\0"), /U\+0000/],
    [on("level", "lessThan", "none"), /low, mid, High/],
    [on("due", "equals", "$soon"), /bad relative date, "\$soon"/],
    [on("due", "equals", "2024-02-30"), /"equals" on "due" has a value that does not suit/],
    [on("name", "isNull", false), /does not take "value"/],
    [{ ...on("qty", "equals", 1), end: 5 }, /does not take "end"/],
    [{ ...on("qty", "equals", 1), criteria: [not()] }, /does not take "criteria"/],
    [on("qty", "and", 1), /does not take "fieldName"/],
    [{ ...on("qty", "equals", 1), reference: { request: 0, field: "id" } }, /both "value" and "reference"/],
    [on("qty", "equalsField", "name"), /cannot compare its integer with the text/],
    [on("name", "regexp", "(a)\\1"), /back-references/],
    [on("name", "regexp", "a(?=b)"), /look-around/],
    [on("name", "regexp", "(a{200}){200}"), /too large/],
    [on("name", "regexp", "a".repeat(1001)), /longer than/],
    [on("name", "regexp", "a**"), /nothing before it/],
    [on("name", "regexp", "[z-a]"), /backwards/],
  ])("are refused by name: case %#", (criteria, message) => {
    const refusal = expect.objectContaining({ status: "invalidRequest", message: expect.stringMatching(message) });
    expect(() => resolve(criteria)).toThrow(refusal);
  });

  it("include a null bound in a write", () => {
    expect(() => resolve(on("qty", "lessThan", null), { nulls: "write" })).toThrow(/null bound/);
  });

  it("include an operator outside validOperators, even through simple criteria", () => {
    const scope = recordScope([{ name: "code", type: "text", multiple: false, validOperators: ["equals"] }]);
    expect(() => resolveCriteria(on("code", "contains", "a"), scope)).toThrow(/not allowed/);
    expect(() => resolveMatch({ code: "a" }, "substring", scope)).toThrow(/not allowed/);
  });

  it("include nesting past 64 levels, counting subqueries", () => {
    const nest = (levels, wrap) => Array.from({ length: levels - 1 }).reduce<Criteria>(wrap, on("qty", "isNull"));
    const exists = (criteria) => ({ operator: "exists", fieldQuery: { dataSource: "x", criteria } });
    expect(resolve(nest(64, (part) => not(part))).kind).toBe("isNotTrue");
    expect(() => resolve(nest(65, exists))).toThrow(/64 levels/);
    expect(() => resolve(nest(100_000, (part) => not(part, part)))).toThrow(/64 levels/);
  });
});
