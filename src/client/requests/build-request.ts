import type { Criteria } from "../../model/criteria/criteria.ts";
import type { SourceDescription } from "../../model/description.ts";
import type { DSRequest, OperationType } from "../../model/request.ts";
import { type DSRecord, getField, isList } from "../../model/values/value.ts";
import { Reference } from "../queue/reference.ts";
import { isPlainObject, toRecord } from "./to-value.ts";
import { allOf, whereToCriteria } from "./where-to-criteria.ts";

/** A method's arguments and options, by name. */
export type Parts = { readonly [name: string]: unknown };

/** The options that a request takes as they are. */
const passed = new Set<string>([
  "operationId",
  "oldValues",
  "match",
  "textMatchStyle",
  "criteria",
  "strictSQLFiltering",
  "sortBy",
  "startRow",
  "endRow",
  "progressiveLoading",
  "outputs",
  "additionalOutputs",
  "groupBy",
  "summaries",
  "afterWhereCriteria",
  "parentNode",
  "keepParentsOnFilter",
  "validationMode",
] satisfies (keyof DSRequest)[]);

/** `queue` is the one to which references must belong. */
export function buildRequest(
  source: SourceDescription,
  operationType: OperationType,
  parts: Parts,
  queue?: object,
): DSRequest {
  const { where, key, values, ...options } = parts;
  if ("where" in parts && where === undefined && (operationType === "update" || operationType === "remove")) {
    throw new TypeError(`The where of this ${operationType} on "${source.id}" is undefined.`);
  }
  const unknown = Object.keys(options).find((name) => !passed.has(name));
  if (unknown) throw new TypeError(`"${unknown}" is not an option of this ${operationType} on "${source.id}".`);
  for (const [name, value] of Object.entries(options.match ?? {})) {
    if (value === undefined) throw new TypeError(`The match on "${name}" is undefined. Leave it out.`);
  }
  let request: DSRequest = { dataSource: source.id, operationType, ...toRecord(options) };

  if ("key" in parts)
    request = { ...withFields(request, "match", keyOf(source, key), queue), textMatchStyle: "exactCase" };
  if (values !== undefined) request = withFields(request, "values", values, queue);
  return where === undefined ? request : withConditions(request, whereToCriteria(where, source, queue), source);
}

function withFields(request: DSRequest, part: "match" | "values", fields: unknown, queue?: object): DSRequest {
  if (typeof fields !== "object" || !fields || Array.isArray(fields)) throw new TypeError("Values must be an object.");
  const entries = Object.entries(fields);
  const plain = toRecord(Object.fromEntries(entries.filter(([, value]) => !(value instanceof Reference))));
  const pointers = entries.flatMap(([name, value]) => {
    // The server would take either of the two for the key, and the other would be lost.
    if (value !== undefined && getField(request.references ?? {}, name)) {
      throw new TypeError(`"${name}" is a reference in the key, so the same request cannot set it.`);
    }
    return value instanceof Reference ? [[name, Reference.pointer(value, queue)] as const] : [];
  });
  const references = pointers.length > 0 && { references: { ...request.references, ...Object.fromEntries(pointers) } };
  return { ...request, [part]: plain, ...references };
}

/** Anything less than the whole key could match many records. */
function keyOf({ id, fields }: SourceDescription, given: unknown): object {
  const keyFields = fields.filter(({ primaryKey }) => primaryKey);
  if (keyFields.length === 0) throw new TypeError(`"${id}" has no primary key.`);
  const entries = keyFields.map(({ name, type, multiple }) => {
    const value = isPlainObject(given) ? getField(given, name) : keyFields.length === 1 ? given : undefined;
    const isMany = !multiple && type !== "json" && Array.isArray(value);
    if (value === undefined || value === null || isMany) {
      throw new TypeError(`The key of "${id}" needs one value for "${name}".`);
    }
    return [name, value];
  });
  return Object.fromEntries(entries);
}

function withConditions(request: DSRequest, conditions: readonly Criteria[], source: SourceDescription): DSRequest {
  if (conditions.length === 0) return request;
  const simple = source.allowAdvancedCriteria || request.match ? undefined : asMatch(conditions);
  if (simple) return { ...request, match: simple, textMatchStyle: "exactCase" };
  return { ...request, criteria: allOf(request.criteria ? [...conditions, request.criteria] : conditions) };
}

/** The same conditions as simple criteria, if they can be put so. */
function asMatch(conditions: readonly Criteria[]): DSRecord | undefined {
  const isSimple = ({ operator, value, reference }: Criteria): boolean =>
    !reference && (operator === "isNull" || operator === (isList(value) ? "inSet" : "equals"));
  const match = Object.fromEntries(conditions.map(({ fieldName, value = null }) => [fieldName, value]));
  return conditions.every(isSimple) && Object.keys(match).length === conditions.length ? match : undefined;
}
