import { invalidRequest } from "../../../../model/errors.ts";
import { maxNesting, nestsTooDeep } from "../../../../model/values/nests-too-deep.ts";
import { type DSRecord, isRecord, setField, type Value } from "../../../../model/values/value.ts";

/** The request properties that travel among a record's fields, behind the `metaDataPrefix`. */
const prefixed = new Set([
  "dataSource",
  "operationType",
  "operationId",
  "startRow",
  "endRow",
  "sortBy",
  "textMatchStyle",
  "oldValues",
  "componentId",
  "parentNode",
  "useStrictJSON",
  "fieldValueExpressions",
  "outputs",
  "additionalOutputs",
  "validationMode",
  "timeZone",
]);

/** The client gives these no prefix. */
const unprefixed = new Set(["groupBy", "summaryFunctions"]);

/** Named values as a record. A repeated name is a list. */
export function paramsRecord(params: Iterable<readonly [string, Value]>): DSRecord {
  const lists = new Map<string, Value[]>();
  for (const [name, value] of params) {
    const list = lists.get(name);
    if (list) list.push(value);
    else lists.set(name, [value]);
  }
  return Object.fromEntries([...lists].map(([name, list]) => [name, list.length > 1 ? list : (list[0] ?? null)]));
}

/** Sorts a flat request into its own properties and its `data`. */
export function unflatten({ isc_metaDataPrefix, isc_dataFormat: _, ...flat }: DSRecord): DSRecord {
  const prefix = typeof isc_metaDataPrefix === "string" ? isc_metaDataPrefix : "_";
  const isFetch = (flat[`${prefix}operationType`] ?? "fetch") === "fetch";
  const data: DSRecord = {};
  const properties: DSRecord = { data };
  for (const [name, value] of Object.entries(flat)) {
    const bare = name.slice(prefix.length);
    if (name.startsWith(prefix) && prefixed.has(bare)) properties[bare] = value;
    else if (isFetch && unprefixed.has(name)) properties[name] = value;
    else setField(data, name, value);
  }
  return properties;
}

/** Parameters carry objects as JSON. Text that is no JSON stays as it is. */
export function parseEmbedded(value: Value): Value {
  if (typeof value !== "string") return value;
  let parsed: Value;
  try {
    parsed = JSON.parse(value);
  } catch {
    return value;
  }
  if (nestsTooDeep(parsed)) throw invalidRequest(`A value nests more than ${maxNesting} levels deep.`);
  return parsed;
}

/** The record that a value is, or holds as JSON. */
export function embeddedRecord(value: Value): DSRecord | undefined {
  const parsed = parseEmbedded(value);
  return isRecord(parsed) ? parsed : undefined;
}
