import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { combineCriteria } from "../../src/model/criteria/combine-criteria.ts";
import { compareCriteria } from "../../src/model/criteria/compare/compare-criteria.ts";
import { describeCriteria } from "../../src/model/criteria/describe-criteria.ts";
import { evaluateFilter } from "../../src/model/criteria/evaluate/evaluate-filter.ts";
import { recordScope } from "../../src/model/criteria/evaluate/record-scope.ts";
import { flattenCriteria } from "../../src/model/criteria/flatten-criteria.ts";
import { matchToCriteria } from "../../src/model/criteria/match-to-criteria.ts";
import { operatorsFor } from "../../src/model/criteria/operators-for.ts";
import { resolveCriteria } from "../../src/model/criteria/resolve/resolve-criteria.ts";
import { resolveMatch } from "../../src/model/criteria/resolve/resolve-match.ts";
import {
  randomCalendar as calendar,
  randomFields as fields,
  randomCriteria,
  randomMatch,
  randomRow,
} from "../support/fixtures/criteria-arbitraries.ts";

const rows = fc.sample(randomRow, { seed: 1, numRuns: 120 });
const modes = fc.constantFrom("lenient", "strict");
const on = (fieldName, operator, value?) => ({ fieldName, operator, value });
const group = (operator, ...criteria) => ({ operator, criteria });
const passing = (filter) =>
  rows.flatMap((row, index) => (evaluateFilter(filter, ({ name }) => row[name]) ? index : []));
const found = (criteria, nulls?) => passing(resolveCriteria(criteria, recordScope(fields, { nulls, calendar })));

describe("compareCriteria", () => {
  const exists = { operator: "exists", fieldQuery: { dataSource: "line" } };
  it.each([
    [on("qty", "greaterThan", 5), on("qty", "greaterOrEqual", 5), "narrower"],
    [on("qty", "greaterOrEqual", 5), on("qty", "greaterThan", 5), "unknown"],
    [on("qty", "lessThan", 5), on("qty", "lessThan", 9), "narrower"],
    [on("name", "iContains", "Maple"), on("name", "iContains", "map"), "narrower"],
    [on("name", "equals", "a"), on("name", "inSet", ["a", "b"]), "narrower"],
    [on("name", "notInSet", ["a", "b"]), on("name", "notEqual", "a"), "narrower"],
    [on("name", "greaterThan", "b"), on("name", "greaterThan", "a"), "unknown"],
    [on("qty", "equals", "1"), group("and", on("qty", "inSet", [1])), "equal"],
    [group("and", exists, on("qty", "isNull")), exists, "narrower"],
    [exists, { ...exists, operator: "notExists" }, "unknown"],
  ])("relates %j to %j", (a, b, relation) => expect(compareCriteria(a, b, fields)).toBe(relation));

  it("never calls criteria narrower when they match a row that the others do not", () => {
    let claims = 0;
    const pairs = fc.oneof(...fields.map(({ name }) => fc.tuple(randomCriteria([name]), randomCriteria([name]))));
    const property = fc.property(pairs, modes, ([a, b], nulls) => {
      const relation = compareCriteria(a, b, fields, { nulls, calendar });
      expect(compareCriteria(a, a, fields, { nulls, calendar })).toBe("equal");
      if (relation === "unknown") return;
      claims += 1;
      const [narrow, wide] = [found(a, nulls), found(b, nulls)];
      expect(narrow.filter((row) => !wide.includes(row))).toEqual([]);
      if (relation === "equal") expect(narrow).toEqual(wide);
    });
    fc.assert(property, { seed: 2, numRuns: 4000 });
    expect(claims).toBeGreaterThan(400);
  }, 60_000);
});

describe("flattenCriteria and combineCriteria", () => {
  const [a, b, c] = [on("qty", "equals", 1), on("name", "isNull"), on("active", "equals", true)];

  it("leave out needless groups and undefined parts", () => {
    expect(flattenCriteria(group("and", group("and", a, group("or", b)), c))).toEqual(group("and", a, b, c));
    expect(combineCriteria([group("or", a, b), undefined, c], "or")).toEqual(group("or", a, b, c));
    expect(combineCriteria([undefined, a])).toEqual(a);
  });

  it("keep the meaning", () => {
    const property = fc.property(randomCriteria(), modes, (criteria, nulls) => {
      expect(found(flattenCriteria(criteria), nulls)).toEqual(found(criteria, nulls));
    });
    fc.assert(property, { seed: 3, numRuns: 300 });
  });
});

it("matchToCriteria finds what the simple criteria find", () => {
  const property = fc.property(randomMatch, ({ match, textMatchStyle }) => {
    const direct = resolveMatch(match, textMatchStyle, recordScope(fields, { calendar }));
    expect(found(matchToCriteria(match, textMatchStyle, fields))).toEqual(passing(direct));
  });
  fc.assert(property, { seed: 4, numRuns: 500 });
});

it("describeCriteria writes English with titles and labels", () => {
  const titled = [
    { name: "qty", title: "Quantity" },
    { name: "due", title: "Due", type: "date" },
    { name: "state", title: "State", valueMap: [{ value: "o", label: "Open" }] },
  ] as const;
  const criteria = group(
    "and",
    { fieldName: "qty", operator: "betweenInclusive", start: 1, end: 5 },
    group("or", on("due", "lessThan", "$startOfWeek"), on("name", "iContains", "oak")),
    group("not", on("state", "inSet", ["o"])),
    { operator: "notExists", fieldQuery: { dataSource: "line", criteria: on("cost", "isNull") } },
  );
  expect(describeCriteria(criteria, titled)).toBe(
    'Quantity is between 1 and 5 and (Due is before start of week or name contains "oak" (ignoring case)) and ' +
      'not (State is one of ("Open")) and there is no related line (where cost has no value)',
  );
});

it("operatorsFor offers only what suits the type", () => {
  expect(operatorsFor({ type: "text", multiple: false })).toContain("iContains");
  expect(operatorsFor({ type: "json", multiple: false }).sort().join(" ")).toBe(
    "equals equalsField inSet isBlank isNull notBlank notEqual notEqualField notInSet notNull",
  );
});
