import type { Filter } from "../filter.ts";
import type { Subject } from "../scope.ts";
import { testImplies } from "./test-implies.ts";

type Condition = Filter<Subject>;

/** True only if `b` is true of every row that `a` is true of. False when that cannot be shown. */
export function filterImplies(a: Condition, b: Condition): boolean {
  // There are many ways down to one pair of parts. Remembering each pair keeps the work quadratic.
  const known = new Map<Condition, Map<Condition, boolean>>();
  const implies = (premise: Condition, conclusion: Condition): boolean => {
    const answers = known.get(premise) ?? new Map<Condition, boolean>();
    known.set(premise, answers);
    const answer = answers.get(conclusion) ?? prove(premise, conclusion, implies);
    answers.set(conclusion, answer);
    return answer;
  };
  return implies(a, b);
}

function prove(a: Condition, b: Condition, implies: (a: Condition, b: Condition) => boolean): boolean {
  if (a.kind === "or") return a.filters.every((part) => implies(part, b));
  if (b.kind === "and") return b.filters.every((part) => implies(a, part));
  if (a.kind === "and" && a.filters.some((part) => implies(part, b))) return true;
  if (b.kind === "or" && b.filters.some((part) => implies(a, part))) return true;
  if ((a.kind === "not" || a.kind === "isNotTrue") && b.kind === "isNotTrue") return implies(b.filter, a.filter);
  if (a.kind === "test" || a.kind === "some") {
    if (b.kind === "not" && b.filter.kind === "isNull") return a.subject.name === b.filter.subject.name;
    if (b.kind === a.kind && a.subject.name === b.subject.name && testImplies(a.test, b.test, a.subject)) return true;
  }
  return a.kind === b.kind && structureKey(a) === structureKey(b);
}

function structureKey(filter: Condition): string {
  if ("filters" in filter) return `${filter.kind}(${filter.filters.map(structureKey)})`;
  if ("filter" in filter) return `${filter.kind}(${structureKey(filter.filter)})`;
  const head = `${filter.kind} ${JSON.stringify(filter.subject.name)}`;
  if (!("test" in filter)) return head;
  const { test } = filter;
  if (test.kind === "includes") return head + JSON.stringify({ ...test, other: test.other.name });
  if (!("operand" in test && "subject" in test.operand)) return head + JSON.stringify(test);
  return head + JSON.stringify({ ...test, operand: test.operand.subject.name });
}
