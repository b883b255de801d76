import { textMatchStyles } from "../../../../model/criteria/criteria.ts";
import { invalidRequest } from "../../../../model/errors.ts";
import { type DSRequest, type OperationType, operationTypes } from "../../../../model/request.ts";
import { type DSRecord, getField, isRecord, pickFields, sameValue } from "../../../../model/values/value.ts";
import { operationOf, type SourceFinder, type VisibleSource } from "../visible-source.ts";
import type { MessageReader } from "./message-reader.ts";
import { readCriteria } from "./read-criteria.ts";
import { type QueuePosition, readExpressions } from "./read-expressions.ts";
import { readRecord } from "./read-record.ts";
import { refuseRoundedKeys } from "./rounded-keys.ts";
import { sameFieldValue } from "./same-field-value.ts";

/** What the translation of one request works from. */
interface RequestParts {
  readonly request: DSRequest;
  readonly message: MessageReader;
  readonly source: VisibleSource;
  readonly data: DSRecord;
  /** Values that the server has worked out. They win over `data`. */
  readonly constants: DSRecord;
}

const translators: Record<OperationType, (parts: RequestParts) => Partial<DSRequest>> = {
  fetch: translateFetch,
  add: (parts) => ({ values: readValues(parts) }),
  update: translateUpdate,
  remove: translateRemove,
  // The client does not say which mode it means. It checks for missing values itself, and so does every save.
  validate: (parts) => ({
    values: readValues(parts),
    validationMode: parts.message.choice("validationMode", ["full", "partial"]) ?? "partial",
  }),
  custom: (parts) => ({ values: readValues(parts), oldValues: readOldValues(parts) }),
};

/** Makes the engine's request of the client's, leaving out nothing that could narrow it. */
export function translateRequest(message: MessageReader, findSource: SourceFinder, position: QueuePosition): DSRequest {
  const dataSource = message.text("dataSource");
  const operationType = message.choice("operationType", operationTypes);
  if (!dataSource) throw invalidRequest("The request names no dataSource. Keep sendMetaData on, or put it in the URL.");
  if (!operationType) throw invalidRequest("The request has no operationType. Keep sendMetaData on.");
  const source = findSource(dataSource);
  const operationId = message.text("operationId");
  // Components of some versions name the default operation so.
  const isDefault = operationId === `${dataSource}_${operationType}` && !declares(source, operationId);
  const request = { dataSource, operationType, operationId: isDefault ? undefined : operationId };
  // The engine refuses an unknown source, with a message that reveals nothing hidden.
  if (!source) return request;

  const expressions = message.record("fieldValueExpressions") ?? {};
  const { constants, references } = readExpressions(expressions, source, position);
  const given = unwrap(message.record("data"), source) ?? {};
  const data = without(given, (name) => Object.hasOwn(expressions, name));
  return { ...request, references, ...translators[operationType]({ request, message, source, data, constants }) };
}

function translateFetch({ message, source, data, constants }: RequestParts): Partial<DSRequest> {
  const conditions = readCriteria(data, source, message.encoding);
  return {
    ...conditions,
    match: { ...conditions.match, ...constants },
    textMatchStyle: message.choice("textMatchStyle", textMatchStyles) ?? source.defaultTextMatchStyle,
    sortBy: message.names("sortBy"),
    startRow: message.count("startRow"),
    endRow: message.count("endRow"),
    outputs: message.names("outputs"),
    additionalOutputs: message.names("additionalOutputs"),
    groupBy: message.names("groupBy"),
    summaries: message.summaries(),
  };
}

function translateUpdate(parts: RequestParts): Partial<DSRequest> {
  const values = readValues(parts);
  const oldValues = readOldValues(parts);
  for (const field of parts.source.fields.filter(({ primaryKey }) => primaryKey)) {
    const [now, before] = [getField(values, field.name), getField(oldValues ?? {}, field.name)];
    if (now === undefined || before === undefined || before === null || sameFieldValue(now, before, field)) continue;
    // The row is found by the key in `data`, so the save would land on another record.
    throw invalidRequest(`An update cannot change the key "${field.name}". Remove the record and add it again.`);
  }
  return { values, oldValues };
}

function translateRemove(parts: RequestParts): Partial<DSRequest> {
  const { request, message, source, data, constants } = parts;
  const operation = operationOf(source, request);
  // The client sends `exact`, which ignores case, with every request whether or not anyone asked for it.
  const common = { textMatchStyle: "exactCase", oldValues: readOldValues(parts) } as const;
  const values = readValues(parts);
  const key = source.fields.filter(({ primaryKey }) => primaryKey).map(({ name }) => name);
  const hasKey = key.length > 0 && key.every((name) => ["string", "number"].includes(typeof getField(values, name)));

  if (!operation?.allowMultiUpdate) {
    // A grid may send the whole record. Only its key says which row is meant.
    const match = pickFields(values, [...key, ...(operation?.requiredCriteria ?? [])]);
    return { ...common, match, values: source.runsAppCode(request) ? values : undefined };
  }
  if (hasKey) return { ...common, match: values };
  if (message.encoding !== "json") {
    // Parameters drop an empty list, and XML cannot tell "" from null. Either would remove rows that were not meant.
    throw invalidRequest('A remove by criteria needs dataFormat: "json" and dataProtocol: "postMessage".');
  }
  const { match, criteria } = readCriteria(data, source, message.encoding);
  return { ...common, match: { ...match, ...constants }, criteria };
}

function readValues({ request, message, source, data, constants }: RequestParts): DSRecord {
  const before = (request.operationType === "update" && unwrap(message.record("oldValues"), source)) || {};
  // A form sends back all that it was given, such as a grid's formula columns. Drop those that are unchanged.
  const isEcho = (name: string): boolean =>
    !source.fieldsByName.has(name) && sameValue(getField(data, name), getField(before, name));
  const values = readRecord(without(data, isEcho), source.fields, message.encoding);
  if (message.encoding !== "json") refuseRoundedKeys(values, source.fields);
  return { ...values, ...constants };
}

function readOldValues({ message, source }: RequestParts): DSRecord | undefined {
  const given = unwrap(message.record("oldValues"), source);
  const known = given && without(given, (name) => !source.fieldsByName.get(name)?.canView);
  return known && readRecord(known, source.fields, message.encoding === "xml" ? "xml" : "json");
}

/** Older clients put a record inside an element that is named for its source. */
function unwrap(record: DSRecord | undefined, { id, fieldsByName }: VisibleSource): DSRecord | undefined {
  const inner = record && Object.keys(record).length === 1 && !fieldsByName.has(id) ? getField(record, id) : undefined;
  return isRecord(inner) ? inner : record;
}

function without(record: DSRecord, isLeftOut: (name: string) => boolean): DSRecord {
  return Object.fromEntries(Object.entries(record).filter(([name]) => !isLeftOut(name)));
}

function declares(source: VisibleSource | undefined, id: string): boolean {
  return source?.operations.some(({ operationId }) => operationId === id) ?? false;
}
