import { asAdvanced } from "../../../model/catalog/as-advanced.ts";
import { type CallerVariable, callerVariable } from "../../../model/catalog/caller-variables.ts";
import type { DataSource } from "../../../model/catalog/catalog.ts";
import type { DeclaredCriterion, Variable } from "../../../model/catalog/operation.ts";
import { describeCriteria } from "../../../model/criteria/describe-criteria.ts";
import { flattenCriteria } from "../../../model/criteria/flatten-criteria.ts";
import { operators } from "../../../model/criteria/operators.ts";
import type { RuleCondition } from "../../../model/descriptor/row-rule-descriptor.ts";

const quotedText = /"(?:[^"\\]|\\.)*"/g;

/** Undefined for a condition that every row meets. */
export function wordCondition(condition: RuleCondition | undefined, source: DataSource): string | undefined {
  if (condition === undefined) return undefined;
  if (typeof condition === "function") return "a function allows it (it may allow EVERY ROW)";
  const criteria = flattenCriteria(asAdvanced(condition, source));
  if (criteria.operator === "and" && !criteria.criteria?.length) return undefined;
  const text = describeCriteria(criteria).replace(quotedText, (quoted) => {
    const variable = callerVariable(quoted.slice(1, -1));
    return variable ? wordCallerVariable(variable) : quoted;
  });
  return criteria.operator === "or" ? `(${text})` : text;
}

export function wordCriterion({ field, operator: id, value, start, end }: DeclaredCriterion): string {
  const operator = operators.get(id);
  const bounds = [start && `from ${wordVariable(start)}`, end && `to ${wordVariable(end)}`].filter(Boolean);
  const predicate = bounds.length > 0 ? ["is", ...bounds] : [operator?.phrase ?? id, value && wordVariable(value)];
  const notes = [operator?.onField && "(a field)", operator?.ignoreCase && "(ignoring case)"];
  return [field.name, ...predicate, ...notes].filter(Boolean).join(" ");
}

export function wordVariable(variable: Variable): string {
  switch (variable.kind) {
    case "constant":
      return JSON.stringify(variable.value);
    case "function":
      return "what a function returns";
    case "currentDate":
    case "transactionDate":
      return "the current time";
    case "masterId":
    case "response":
      return "a value from an earlier response of the caller's queue";
    default:
      return wordCallerVariable(variable);
  }
}

function wordCallerVariable(variable: CallerVariable): string {
  if (variable.kind === "claim") return `the caller's claim ${variable.name}`;
  return variable.kind === "userId" ? "the caller's id" : "the caller's tenant";
}
