import type { Comparison } from "./filter.ts";

export type TextPosition = "whole" | "start" | "end" | "anywhere";

/** What a built-in operator asks of a field. */
export type Question =
  | { readonly family: "equality" | "set" | "null" | "blank" | "regexp" | "search" | "exists" }
  | { readonly family: "order"; readonly comparison: Comparison }
  | { readonly family: "range"; readonly inclusive: boolean }
  | { readonly family: "text" | "pattern"; readonly position: TextPosition };

export type Operator = Question & {
  /** How it reads between a field and a value, without the note about case. */
  readonly phrase: string;
  readonly negated?: boolean;
  readonly ignoreCase?: boolean;
  /** `value` names another field. */
  readonly onField?: boolean;
  /** An app may have an operator of its own by this name, which is then used instead. */
  readonly isReplaceable?: boolean;
};

const equals: Operator = { family: "equality", phrase: "is" };
const notEqual = not(equals, "is not");
const lessThan: Operator = { family: "order", comparison: "<", phrase: "is less than" };
const lessOrEqual: Operator = { family: "order", comparison: "<=", phrase: "is at most" };
const greaterThan: Operator = { family: "order", comparison: ">", phrase: "is greater than" };
const greaterOrEqual: Operator = { family: "order", comparison: ">=", phrase: "is at least" };
const contains: Operator = { family: "text", position: "anywhere", phrase: "contains" };
const startsWith: Operator = { family: "text", position: "start", phrase: "starts with" };
const endsWith: Operator = { family: "text", position: "end", phrase: "ends with" };

const textOperators = withIgnoreCase({
  contains,
  startsWith,
  endsWith,
  notContains: not(contains, "does not contain"),
  notStartsWith: not(startsWith, "does not start with"),
  notEndsWith: not(endsWith, "does not end with"),
});

/** These also have a form that compares two fields, such as `equalsField`. */
const binaryOperators: Record<string, Operator> = {
  ...withIgnoreCase({ equals, notEqual }),
  lessThan,
  lessOrEqual,
  greaterThan,
  greaterOrEqual,
  ...textOperators,
};

/** Every built-in operator but `and`, `or` and `not`. */
export const operators: ReadonlyMap<string, Operator> = new Map(
  Object.entries<Operator>({
    ...binaryOperators,
    ...withIgnoreCase({
      between: { family: "range", inclusive: false, phrase: "is strictly between" },
      betweenInclusive: { family: "range", inclusive: true, phrase: "is between" },
      matchesPattern: { family: "pattern", position: "whole", phrase: "matches the pattern" },
      containsPattern: { family: "pattern", position: "anywhere", phrase: "contains the pattern" },
      startsWithPattern: { family: "pattern", position: "start", phrase: "starts with the pattern" },
      endsWithPattern: { family: "pattern", position: "end", phrase: "ends with the pattern" },
    }),
    regexp: { family: "regexp", phrase: "matches the expression" },
    iregexp: { family: "regexp", phrase: "matches the expression", ignoreCase: true },
    search: { family: "search", phrase: "matches the search", isReplaceable: true },
    inSet: { family: "set", phrase: "is one of" },
    notInSet: { family: "set", phrase: "is none of", negated: true },
    isNull: { family: "null", phrase: "has no value" },
    notNull: { family: "null", phrase: "has a value", negated: true },
    isBlank: { family: "blank", phrase: "is blank" },
    notBlank: { family: "blank", phrase: "is not blank", negated: true },
    exists: { family: "exists", phrase: "there is" },
    notExists: { family: "exists", phrase: "there is no", negated: true },
    ...Object.fromEntries(
      Object.entries(binaryOperators).map(([id, operator]) => [`${id}Field`, { ...operator, onField: true }]),
    ),
  }),
);

/** The built-in operator of that name, unless one of the app's replaces it. */
export function builtInOperator(id: string, custom: ReadonlyMap<string, unknown>): Operator | undefined {
  const operator = operators.get(id);
  return operator?.isReplaceable && custom.has(id) ? undefined : operator;
}

export function isLogical(operator: string): operator is "and" | "or" | "not" {
  return operator === "and" || operator === "or" || operator === "not";
}

function not(operator: Operator, phrase: string): Operator {
  return { ...operator, phrase, negated: true };
}

/** Adds `iContains` for `contains`, and so on. */
function withIgnoreCase(table: Record<string, Operator>): Record<string, Operator> {
  const folding = Object.entries(table).map(([id, operator]) => [
    `i${id.charAt(0).toUpperCase()}${id.slice(1)}`,
    { ...operator, ignoreCase: true },
  ]);
  return { ...table, ...Object.fromEntries(folding) };
}
