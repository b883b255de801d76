import type { Criteria } from "../../model/criteria/criteria.ts";
import type { SourceDescription } from "../../model/description.ts";
import { Reference } from "../queue/reference.ts";
import { isPlainObject, toValue } from "./to-value.ts";

const opposites = new Map([
  ["isNull", "notNull"],
  ["notNull", "isNull"],
  ["isBlank", "notBlank"],
  ["notBlank", "isBlank"],
]);

/** The criteria that must all hold. An empty condition is refused, since it would silently widen the filter. */
export function whereToCriteria(where: unknown, source: SourceDescription | undefined, queue?: object): Criteria[] {
  if (!isPlainObject(where)) throw new TypeError("A where must be an object of conditions.");
  const nested = (part: unknown): Criteria => allOf(whereToCriteria(part, source, queue));

  return Object.entries(where).flatMap(([name, condition]): Criteria | Criteria[] => {
    if (["and", "or", "not"].includes(name) && !source?.fields.some((field) => field.name === name)) {
      return { operator: name, criteria: [condition].flat().map(nested) };
    }
    if (!isPlainObject(condition) || condition._constructor === "RelativeDate") {
      const isList =
        Array.isArray(condition) || (condition instanceof Reference && Reference.pointer(condition, queue).all);
      return criterion(name, isList ? "inSet" : "equals", condition, queue);
    }
    const operators = Object.entries(condition);
    if (operators.length === 0) throw new TypeError(`The condition on "${name}" has no operator.`);
    return operators.map(([operator, operand]) => criterion(name, operator, operand, queue));
  });
}

export function allOf(criteria: readonly Criteria[]): Criteria {
  return criteria.length === 1 && criteria[0] ? criteria[0] : { operator: "and", criteria };
}

function criterion(fieldName: string, operator: string, operand: unknown, queue: object | undefined): Criteria {
  if (operand === undefined) {
    throw new TypeError(`The condition on "${fieldName}" is undefined. Leave it out, or use null to find nulls.`);
  }
  if (operand instanceof Reference) return { fieldName, operator, reference: Reference.pointer(operand, queue) };
  const value = toValue(operand, fieldName);
  const opposite = opposites.get(operator);
  if (opposite && typeof value === "boolean") return { fieldName, operator: value ? operator : opposite };
  // Under strict filtering nothing equals null.
  if (value === null && operator === "equals") return { fieldName, operator: "isNull" };
  if (value === null && operator === "notEqual") return { fieldName, operator: "notNull" };
  if (!/^(b|iB)etween(Inclusive)?$/.test(operator)) return { fieldName, operator, value };

  if (!Array.isArray(value) || value.length !== 2) {
    throw new TypeError(`${operator} on "${fieldName}" takes [start, end], with null for an open end.`);
  }
  return { fieldName, operator, start: value[0] ?? undefined, end: value[1] ?? undefined };
}
