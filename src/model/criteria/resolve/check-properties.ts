import { invalidRequest } from "../../errors.ts";
import type { Criteria } from "../criteria.ts";
import type { Operator } from "../operators.ts";

const properties = ["fieldName", "fieldQuery", "value", "valueQuery", "reference", "start", "end", "criteria"] as const;
type Property = (typeof properties)[number];

/** What an operator reads. Of each inner list a criterion may have one. */
type Shape = readonly (readonly Property[])[];

const subject: readonly Property[] = ["fieldName", "fieldQuery"];
const withValue: Shape = [subject, ["value", "reference"]];
const withValueOrQuery: Shape = [subject, ["value", "reference", "valueQuery"]];

const shapes = {
  logical: [["criteria"]],
  custom: withValue,
  field: [subject, ["value"]],
  equality: withValueOrQuery,
  order: withValueOrQuery,
  set: withValueOrQuery,
  text: withValueOrQuery,
  pattern: withValue,
  regexp: withValue,
  search: withValue,
  range: [subject, ["start"], ["end"]],
  null: [subject],
  blank: [subject],
  exists: [["fieldQuery"]],
} satisfies Record<Operator["family"] | "logical" | "custom" | "field", Shape>;

/** Refuses a property that the operator does not read. Ignoring it would widen the filter that its author meant. */
export function checkProperties(criteria: Criteria, kind: keyof typeof shapes): void {
  const shape: Shape = shapes[kind];
  const given = properties.filter((property) => isGiven(criteria, property));
  const name = `The criterion "${criteria.operator}"${criteria.fieldName ? ` on "${criteria.fieldName}"` : ""}`;
  const unread = given.find((property) => !shape.some((choices) => choices.includes(property)));
  if (unread)
    throw invalidRequest(`${name} does not take "${unread}". It takes: ${shape.flat().join(", ")}.`, "invalidCriteria");
  for (const choices of shape) {
    const [first, second] = given.filter((property) => choices.includes(property));
    if (second)
      throw invalidRequest(`${name} has both "${first}" and "${second}". Give one of them.`, "invalidCriteria");
  }
}

function isGiven(criteria: Criteria, property: Property): boolean {
  if (property === "criteria") return (criteria.criteria?.length ?? 0) > 0;
  if (property === "fieldName") return Boolean(criteria.fieldName);
  return criteria[property] !== undefined && criteria[property] !== null;
}
