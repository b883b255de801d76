import { type Criteria, maxCriteriaDepth } from "../../model/criteria/criteria.ts";
import { isLogical, operators } from "../../model/criteria/operators.ts";
import type { FieldDescription } from "../../model/description.ts";
import { invalidRequest } from "../../model/errors.ts";
import type { DSRequest } from "../../model/request.ts";
import { type DSRecord, isList, type Value } from "../../model/values/value.ts";
import { isNumeric, isTextual } from "../../model/values/value-type.ts";
import { exactNumber } from "./client-record.ts";
import type { KnownSource } from "./known-source.ts";
import { embeddedRecord } from "./read-params.ts";
import { isNull, unwrapList } from "./read-record.ts";
import type { Encoding } from "./rest-call.ts";

type Conditions = Pick<DSRequest, "match" | "criteria" | "strictSQLFiltering">;

/** Reads a request's `data` as criteria, simple or advanced. Nothing that it says is left out. */
export function readCriteria(data: DSRecord, source: KnownSource, encoding: Encoding): Conditions {
  if (!isAdvanced(data, source)) return { match: readMatch(data, source, encoding) };
  const strict = data.strictSQLFiltering;
  return {
    criteria: readCriterion(data, encoding, 1),
    strictSQLFiltering: strict === undefined ? undefined : strict === true || strict === "true",
  };
}

function isAdvanced(data: DSRecord, { fieldsByName }: KnownSource): boolean {
  if (data._constructor === "AdvancedCriteria") return true;
  return "operator" in data && !fieldsByName.has("operator") && ("criteria" in data || "fieldName" in data);
}

function readMatch(data: DSRecord, source: KnownSource, encoding: Encoding): DSRecord {
  const entries = Object.entries(data).map(([name, given]): [string, Value] => {
    const read = (item: Value): Value => readWanted(item, source.fieldsByName.get(name), encoding);
    const value = unwrapList(given, encoding);
    return [name, isList(value) ? value.map(read) : read(value)];
  });
  return Object.fromEntries(entries);
}

function readWanted(value: Value, field: FieldDescription | undefined, encoding: Encoding): Value {
  if (isNull(value, encoding)) return null;
  if (encoding === "json" || typeof value !== "string" || !field || isTextual(field.type)) return value;
  // A filter's number arrives as text. Left so, 10 would find 110 as a substring.
  if (isNumeric(field.type)) return exactNumber(value);
  return embeddedRecord(value) ?? value;
}

function readCriterion(given: Value, encoding: Encoding, depth: number): Criteria {
  if (depth > maxCriteriaDepth) throw invalidRequest(`Criteria are nested more than ${maxCriteriaDepth} levels deep.`);
  const criterion = embeddedRecord(given);
  const { operator, fieldName, criteria } = criterion ?? {};
  if (!criterion || typeof operator !== "string") throw invalidRequest("Each criterion needs an operator.");
  if (fieldName !== undefined && fieldName !== null && typeof fieldName !== "string") {
    throw invalidRequest(`The fieldName of the criterion "${operator}" must be text.`);
  }
  const subquery = ["fieldQuery", "valueQuery"].find((name) => criterion[name]);
  if (subquery) throw invalidRequest(`A criterion's ${subquery} is not supported here. Name a related field instead.`);

  const inner = typeof given === "string" ? "json" : encoding;
  const searchesText = operators.get(operator)?.family === "text";
  const readItem = (item: Value): Value => (isNull(item, inner) && !(searchesText && item === "") ? null : item);
  const read = (value: Value | undefined): Value | undefined =>
    value === undefined ? undefined : isList(value) ? value.map(readItem) : readItem(value);
  const parts = criteria ? [unwrapList(criteria, inner)].flat() : [];
  return {
    operator,
    fieldName: fieldName ?? undefined,
    value: read(criterion.value),
    start: read(criterion.start),
    end: read(criterion.end),
    criteria: isLogical(operator) || criteria ? parts.map((part) => readCriterion(part, inner, depth + 1)) : undefined,
  };
}
