import type { FieldDescription } from "../../../../model/description.ts";
import type { DSRequest } from "../../../../model/request.ts";
import { type DSRecord, getField, isList, setField, type Value } from "../../../../model/values/value.ts";
import { isTextual } from "../../../../model/values/value-type.ts";
import { xmlSafeText } from "../response/write-xml.ts";
import type { Encoding } from "../rest-call.ts";
import type { VisibleSource } from "../visible-source.ts";
import { sameFieldValue } from "./same-field-value.ts";

// A round trip through a browser can change a value: microseconds and a decimal's last digits are lost, and XML has one
// spelling for null and "". Sent back unedited, such a value must not cause a conflict or overwrite the exact one. So
// the row is read first, and each value that matches the stored one apart from that loss is replaced by it. The write
// still checks `oldValues` against the row, so a change in between is a conflict.

/** A write, with what is needed to read it. */
export interface SentWrite {
  readonly request: DSRequest;
  readonly source: VisibleSource;
  readonly encoding: Encoding;
}

/** The fetch that reads a write's row, if the round trip may have changed any of its values. */
export function storedRowFetch({ request, source, encoding }: SentWrite): DSRequest | undefined {
  const isInUse = (field: FieldDescription): boolean =>
    checksOldValues(source) || source.runsAppCode(request) || isUntouched(request, field, encoding);
  const needsStoredValue = (field: FieldDescription): boolean => {
    const before = getField(request.oldValues ?? {}, field.name);
    return (
      before !== undefined && (mayBeLossy(before, field, encoding) || mayBeFilledIn(before, field)) && isInUse(field)
    );
  };
  if (request.operationType === "custom" || !source.fields.some(needsStoredValue)) return undefined;

  const match: DSRecord = {};
  for (const { name } of source.fields.filter(({ primaryKey }) => primaryKey)) {
    const value = getField(request.match ?? request.values ?? {}, name);
    if (value === undefined || typeof value === "object") return undefined;
    setField(match, name, value);
  }
  if (Object.keys(match).length === 0) return undefined;
  return { dataSource: source.id, operationType: "fetch", match, textMatchStyle: "exactCase", endRow: 1 };
}

/** The request to run, given the row as it is stored, where that was read. */
export function restoreValues({ request, source, encoding }: SentWrite, stored: DSRecord = {}): DSRequest {
  if (!request.oldValues) return request;
  const oldValues = { ...request.oldValues };
  const values = request.values && { ...request.values };
  for (const field of source.fields) {
    const [before, exact] = [getField(oldValues, field.name), getField(stored, field.name)];
    if (before === undefined || exact === undefined) continue;
    // The form showed that date, so it is still saved.
    if (exact === null && mayBeFilledIn(before, field)) setField(oldValues, field.name, null);
    if (!looksLike(before, exact, field, encoding)) continue;
    setField(oldValues, field.name, exact);
    if (values && isUntouched(request, field, encoding)) setField(values, field.name, exact);
  }
  if (checksOldValues(source)) return { ...request, values, oldValues };
  if (source.runsAppCode(request)) return { ...request, values, oldValues, skipConflictCheck: true };
  return { ...request, values, oldValues: undefined };
}

function checksOldValues({ custom }: VisibleSource): boolean {
  return custom?.checkOldValues === true;
}

function isUntouched({ values = {}, oldValues = {} }: DSRequest, field: FieldDescription, encoding: Encoding): boolean {
  const [now, before] = [getField(values, field.name), getField(oldValues, field.name)];
  if (now === undefined || before === undefined) return false;
  return sameFieldValue(now, before, field) || (encoding === "params" && now === null && before === "null");
}

function mayBeLossy(value: Value, { type, multiple }: FieldDescription, encoding: Encoding): boolean {
  if (encoding === "xml" && (multiple || isTextual(type) || type === "json")) return true;
  if (encoding === "params" && (value === "null" || multiple || type === "json")) return true;
  if (type === "bigint") return typeof value !== "object" && Math.abs(Number(value)) > Number.MAX_SAFE_INTEGER;
  return value !== null && (type === "datetime" || type === "time" || type === "decimal");
}

/** A form's date selectors cannot be empty. They turn a null into today, in `oldValues` too. */
function mayBeFilledIn(value: Value, { type }: FieldDescription): boolean {
  const twoDaysMs = 2 * 86_400_000;
  return type === "date" && typeof value === "string" && Math.abs(Date.parse(value) - Date.now()) < twoDaysMs;
}

function looksLike(sent: Value, stored: Value, field: FieldDescription, encoding: Encoding): boolean {
  if (sameFieldValue(sent, stored, field)) return true;
  if (encoding === "xml" && isEmpty(sent) && isEmpty(stored)) return true;
  if (isList(sent) && isList(stored)) {
    const item = { ...field, multiple: false };
    return sent.length === stored.length && sent.every((one, at) => looksLike(one, stored[at] ?? null, item, encoding));
  }
  if (typeof stored !== "string" || typeof sent === "object") return false;
  if (field.type === "decimal" || field.type === "bigint") return Number(sent) === Number(stored);
  if (field.type === "datetime" || field.type === "time") {
    const cuts = [stored.replace(/(\.\d{3})\d+/, "$1"), stored.replace(/\.\d+/, "")];
    // With trimMilliseconds a datetime has no fraction at all. A time is always sent to the client without one.
    const possible = field.type === "datetime" && String(sent).includes(".") ? cuts.slice(0, 1) : cuts;
    return possible.some((cut) => sameFieldValue(sent, cut, field));
  }
  return encoding === "xml" && withPlainBreaks(String(sent)) === withPlainBreaks(xmlSafeText(stored));
}

function isEmpty(value: Value): boolean {
  return value === null || value === "" || (isList(value) && value.length === 0);
}

function withPlainBreaks(text: string): string {
  return text.replace(/\r\n?/g, "\n");
}
