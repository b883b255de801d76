import type { RowFilter, Term } from "../../engine/query.ts";
import type { Comparison, Test } from "../../model/criteria/filter.ts";
import type { StoreCriterion, StoreOperator } from "../../model/custom-store.ts";
import { isTextual } from "../../model/values/value-type.ts";

type Question = Omit<StoreCriterion, "fieldName">;

const comparisons = {
  "=": "equals",
  "<": "lessThan",
  "<=": "lessOrEqual",
  ">": "greaterThan",
  ">=": "greaterOrEqual",
} satisfies Record<Comparison, StoreOperator>;

/** By the wildcards around a pattern's text: the operator that minds case, and the one that does not. */
const searches: Readonly<Record<string, readonly [StoreOperator, StoreOperator]>> = {
  "%_%": ["contains", "iContains"],
  "_%": ["startsWith", "iStartsWith"],
  "%_": ["endsWith", "iEndsWith"],
};

/** The plain criterion that means exactly what a filter does, if there is one. */
export function storeCriterion(filter: RowFilter): StoreCriterion | undefined {
  switch (filter.kind) {
    case "isNull":
      return about(filter.subject, { operator: "isNull" });
    case "not":
      return filter.filter.kind === "isNull" ? about(filter.filter.subject, { operator: "notNull" }) : undefined;
    case "test":
      return about(filter.subject, questionOf(filter.test, filter.subject));
    case "or": {
      // In a fetch, "less than" takes in the nulls too, of which a required field has none.
      const [only, ...others] = filter.filters.filter((part) => part.kind !== "isNull" || mayBeNull(part.subject));
      return only && others.length === 0 ? storeCriterion(only) : undefined;
    }
    default:
      return undefined;
  }
}

function mayBeNull(term: Term): boolean {
  return term.kind !== "field" || (term.field.nullable && !term.field.required);
}

function about(term: Term, question: Question | undefined): StoreCriterion | undefined {
  if (!question || term.kind !== "field" || term.field.origin.kind !== "stored") return undefined;
  return { fieldName: term.field.name, ...question };
}

function questionOf(test: Test<Term>, subject: Term): Question | undefined {
  if (test.kind === "like") return isTextual(subject.type) ? searchOf(test.pattern, test.ignoreCase) : undefined;
  if ((test.kind !== "compare" && test.kind !== "in") || !("value" in test.operand)) return undefined;
  const { value } = test.operand;
  if (test.kind === "in") return test.ignoreCase ? undefined : { operator: "inSet", value };
  if (!test.ignoreCase) return { operator: comparisons[test.operator], value };
  return test.operator === "=" ? { operator: "iEquals", value } : undefined;
}

function searchOf(pattern: string, ignoreCase: boolean): Question | undefined {
  const [, before, text, after] = /^(%?)((?:[^\\%_]|\\.)+)(%?)$/su.exec(pattern) ?? [];
  const operator = searches[`${before}_${after}`]?.[Number(ignoreCase)];
  return operator && { operator, value: text?.replace(/\\(.)/gsu, "$1") };
}
