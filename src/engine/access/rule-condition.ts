import { fillVariables, hasCallerVariable } from "../../model/catalog/caller-variables.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import { isAdvanced } from "../../model/catalog/is-advanced.ts";
import { blindRead } from "../../model/catalog/rules/blind-reads.ts";
import { criteriaReads } from "../../model/catalog/rules/criteria-reads.ts";
import type { Criteria } from "../../model/criteria/criteria.ts";
import { allOf, always, never, type Test } from "../../model/criteria/filter.ts";
import { resolveCriteria } from "../../model/criteria/resolve/resolve-criteria.ts";
import { resolveMatch } from "../../model/criteria/resolve/resolve-match.ts";
import type { RuleCondition } from "../../model/descriptor/row-rule-descriptor.ts";
import { invalidRequest, RequestError } from "../../model/errors.ts";
import type { DSRecord, Value } from "../../model/values/value.ts";
import { anyLinked, type Link, passesTerm, type RowFilter, subjectOf, type Term } from "../query.ts";
import { SourceScope } from "./names/source-scope.ts";
import type { View } from "./view.ts";

/** A rule's `where` or `check` as a filter. It throws what a function throws, or what is wrong with its result. */
export function conditionFilter(
  condition: RuleCondition,
  view: View,
  source: DataSource,
  isForWrite: boolean,
): RowFilter {
  const { user } = view.caller;
  const isFunction = typeof condition === "function";
  const declared = isFunction ? askFunction(condition, view, source) : condition;
  if (typeof declared === "boolean") return declared ? always : never;
  // What a function took from the user is data, even if it is spelt like a variable.
  const isText = isFunction ? (value: Value) => JSON.stringify(user ?? {}).includes(JSON.stringify(value)) : undefined;
  const criteria = fillVariables(declared, source, user, isText);
  if (!criteria) return never;
  try {
    const scope = new SourceScope(view.forRules, source, "write");
    const filter = isAdvanced(criteria, source)
      ? resolveCriteria(criteria, scope)
      : resolveMatch(criteria, "exactCase", scope);
    return forIndexes(filter, false, isForWrite);
  } catch (error) {
    // The caller's value does not fit the field.
    if (error instanceof RequestError && error.reason === "invalidCriteria" && hasCallerVariable(declared))
      return never;
    throw error;
  }
}

function askFunction(
  ask: Exclude<RuleCondition, Criteria | DSRecord>,
  { call, caller }: View,
  source: DataSource,
): Criteria | DSRecord | boolean {
  const answer: unknown = ask({ user: caller.user });
  if (answer === undefined || answer === null || typeof answer === "boolean") return answer === true;
  // Unless it is handled, a rejection would end the process.
  if (answer instanceof Promise) answer.catch(() => {});
  if (Object.getPrototypeOf(answer) !== Object.prototype)
    throw new TypeError("The function must return criteria or a boolean, and so cannot be async");
  const criteria = answer as Criteria | DSRecord;
  const isWhole = isAdvanced(criteria, source)
    ? hasAllValues(criteria)
    : !Object.values(criteria)
        .flat()
        .includes(undefined as never);
  if (!isWhole) return false;
  const problem = blindRead(criteriaReads(criteria, source, (id) => call.runtime.catalog.sources.get(id)));
  if (problem) throw new Error(`Under rowSecurity, what the function returned ${problem}`);
  return criteria;
}

/** A bound or a part that is `undefined` would be taken as left out, which would widen the rule. */
function hasAllValues(criteria: Criteria | undefined): boolean {
  if (!criteria) return false;
  const given = (["value", "start", "end", "criteria"] as const).filter((name) => name in criteria);
  const queries = [criteria.fieldQuery, criteria.valueQuery].filter((query) => query && "criteria" in query);
  return (
    !given.flatMap((name): unknown => criteria[name]).includes(undefined) &&
    [...(criteria.criteria ?? []), ...queries.map((query) => query?.criteria)].every(hasAllValues)
  );
}

/**
 * The same filter, with each test of related rows as EXISTS, which a database can answer from either table's index. A
 * write locks the rows that a test finds. So where a row could come to forbid the write, all the linked ones are found.
 */
function forIndexes(filter: RowFilter, isNegated: boolean, isForWrite: boolean): RowFilter {
  const again = (part: RowFilter, negates = false): RowFilter => forIndexes(part, isNegated !== negates, isForWrite);
  if ("filters" in filter) return { ...filter, filters: filter.filters.map((part) => again(part)) };
  if ("filter" in filter) return { ...filter, filter: again(filter.filter, true) };
  if (!("test" in filter)) return filter;

  const { subject, test } = filter;
  const other = "operand" in test && "subject" in test.operand ? test.operand.subject : undefined;
  const linked = (
    { selection: { source, filter: own }, links }: Related,
    also: RowFilter,
    more: Link[] = [],
  ): RowFilter => {
    const rows = again(allOf([own, also]));
    if (!isForWrite || !isNegated || links.length === 0) return anyLinked(source, rows, [...links, ...more]);
    const [term, selection] = [passesTerm(rows), { source, filter: always, sort: [] }];
    const verdicts: Term = {
      ...subjectOf(term),
      multiple: true,
      kind: "subquery",
      selection,
      links,
      term,
      shape: "list",
    };
    return { kind: "some", subject: verdicts, test: isTrue };
  };
  if (subject.kind === "exists" && !subject.selection.groupBy) return linked(subject, always);
  if (filter.kind === "some" && isPlainList(subject) && !other && test.kind !== "includes")
    return linked(subject, { kind: "test", subject: subject.term, test });
  // Under a negation they differ: a null is in no list, but it is not known to be outside one.
  if (filter.kind === "test" && test.kind === "in" && !test.ignoreCase && other && isPlainList(other) && !isNegated)
    return linked(other, always, [{ outer: subject, inner: other.term }]);
  checkOperands(subject, test);
  return filter;
}

type Related = Term & { kind: "subquery" | "exists" };

const isTrue: Test<Term> = { kind: "compare", operator: "=", operand: { value: true }, ignoreCase: false };

function isPlainList(term: Term): term is Term & { kind: "subquery" } {
  return term.kind === "subquery" && term.shape === "list" && !term.selection.groupBy;
}

/** PostgreSQL would fail the whole statement for an id that is no UUID, although another rule may allow it. */
function checkOperands(subject: Term, test: Test<Term>): void {
  if (subject.kind === "parent") return void checkOperands(subject.term, test);
  const form = subject.kind === "field" ? subject.field.likeMemory?.operandForm : undefined;
  if (!form || !("operand" in test) || !("value" in test.operand) || test.ignoreCase) return;
  if ([test.operand.value].flat().every((value) => form.test(String(value).toLowerCase()))) return;
  throw invalidRequest(`The value for "${subject.name}" does not suit its column.`, "invalidCriteria");
}
