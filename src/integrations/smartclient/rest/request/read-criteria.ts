import { type Criteria, maxCriteriaDepth, type Subquery } from "../../../../model/criteria/criteria.ts";
import { isLogical, operators } from "../../../../model/criteria/operators.ts";
import type { FieldDescription } from "../../../../model/description.ts";
import { invalidRequest } from "../../../../model/errors.ts";
import type { DSRequest } from "../../../../model/request.ts";
import { type DSRecord, isList, type Value } from "../../../../model/values/value.ts";
import { isNumeric, isTextual } from "../../../../model/values/value-type.ts";
import { exactNumber } from "../response/client-record.ts";
import type { Encoding } from "../rest-call.ts";
import type { VisibleSource } from "../visible-source.ts";
import { MessageReader } from "./message-reader.ts";
import { embeddedRecord } from "./read-params.ts";
import { isNull, unwrapList } from "./read-record.ts";

type Conditions = Pick<DSRequest, "match" | "criteria" | "strictSQLFiltering">;

const subqueryProperties = [
  "dataSource",
  "criteria",
  "queryOutput",
  "queryFK",
  "summaryFunctions",
  "groupBy",
  "sortBy",
];

/** Reads a request's `data` as simple or advanced criteria, dropping no condition. */
export function readCriteria(data: DSRecord, source: VisibleSource, encoding: Encoding): Conditions {
  if (!isAdvanced(data, source)) return { match: readMatch(data, source, encoding) };
  const strict = data.strictSQLFiltering;
  return {
    criteria: readCriterion(data, encoding, 1),
    strictSQLFiltering: strict === undefined ? undefined : strict === true || strict === "true",
  };
}

function isAdvanced(data: DSRecord, { fieldsByName }: VisibleSource): boolean {
  if (data._constructor === "AdvancedCriteria") return true;
  return (
    "operator" in data &&
    !fieldsByName.has("operator") &&
    ["criteria", "fieldName", "fieldQuery"].some((name) => name in data)
  );
}

function readMatch(data: DSRecord, source: VisibleSource, encoding: Encoding): DSRecord {
  const entries = Object.entries(data).map(([name, given]): [string, Value] => {
    const read = (item: Value): Value => readMatchValue(item, source.fieldsByName.get(name), encoding);
    const value = unwrapList(given, encoding);
    return [name, isList(value) ? value.map(read) : read(value)];
  });
  return Object.fromEntries(entries);
}

function readMatchValue(value: Value, field: FieldDescription | undefined, encoding: Encoding): Value {
  if (isNull(value, encoding)) return null;
  if (encoding === "json" || typeof value !== "string" || !field || isTextual(field.type)) return value;
  // A filter's number arrives as text. Left so, 10 would find 110 as a substring.
  if (isNumeric(field.type)) return exactNumber(value);
  return embeddedRecord(value) ?? value;
}

function readCriterion(given: Value, encoding: Encoding, depth: number): Criteria {
  if (depth > maxCriteriaDepth)
    throw invalidRequest(`Criteria are nested more than ${maxCriteriaDepth} levels deep.`, "tooComplex");
  const criterion = embeddedRecord(given);
  const { operator, fieldName, criteria } = criterion ?? {};
  if (!criterion || typeof operator !== "string") throw invalidRequest("Each criterion needs an operator.");
  if (fieldName !== undefined && fieldName !== null && typeof fieldName !== "string") {
    throw invalidRequest(`The fieldName of the criterion "${operator}" must be text.`);
  }

  const inner = typeof given === "string" ? "json" : encoding;
  const searchesText = operators.get(operator)?.family === "text";
  const readItem = (item: Value): Value => (isNull(item, inner) && !(searchesText && item === "") ? null : item);
  const read = (value: Value | undefined): Value | undefined =>
    value === undefined ? undefined : isList(value) ? value.map(readItem) : readItem(value);
  const parts = criteria ? [unwrapList(criteria, inner)].flat() : [];
  return {
    operator,
    fieldName: fieldName ?? undefined,
    fieldQuery: criterion.fieldQuery ? readSubquery(criterion.fieldQuery, inner, depth) : undefined,
    valueQuery: criterion.valueQuery ? readSubquery(criterion.valueQuery, inner, depth) : undefined,
    value: read(criterion.value),
    start: read(criterion.start),
    end: read(criterion.end),
    criteria: isLogical(operator) || criteria ? parts.map((part) => readCriterion(part, inner, depth + 1)) : undefined,
  };
}

function readSubquery(given: Value, encoding: Encoding, depth: number): Subquery {
  const properties = embeddedRecord(given) ?? {};
  const unread = Object.keys(properties).find((name) => name !== "_constructor" && !subqueryProperties.includes(name));
  if (unread) throw invalidRequest(`A subquery does not take "${unread}". It takes: ${subqueryProperties.join(", ")}.`);
  const query = new MessageReader({ properties, encoding: typeof given === "string" ? "json" : encoding });
  const dataSource = query.text("dataSource");
  if (!dataSource) throw invalidRequest("A subquery needs a dataSource.");
  const criteria = query.record("criteria") ?? {};
  return {
    dataSource,
    criteria: Object.keys(criteria).length > 0 ? readCriterion(criteria, query.encoding, depth + 1) : undefined,
    queryOutput: query.text("queryOutput"),
    queryFK: query.text("queryFK"),
    summaries: query.summaries(),
    groupBy: query.names("groupBy"),
    sortBy: query.names("sortBy"),
  };
}
