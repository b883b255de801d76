import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { StoreRecord } from "../../model/custom-store.ts";
import { RequestError } from "../../model/errors.ts";
import { convertValue } from "../../model/values/convert-value.ts";
import { type DSRecord, getField, isList, isRecord, setField, type Value } from "../../model/values/value.ts";
import { ValueError } from "../../model/values/value-error.ts";

/**
 * The stored fields that a store's record has, converted. With `unreadable`, a value that does not fit its field is
 * left out and noted there. Otherwise it is an error.
 */
export function readRecord(source: DataSource, given: StoreRecord, unreadable?: Set<string>): DSRecord {
  if (typeof given !== "object" || given === null || Array.isArray(given)) throw nonsense(source, "is no record");
  const record: DSRecord = {};
  for (const field of source.fields) {
    const value = field.origin.kind === "stored" ? propertyOf(given, field.name) : undefined;
    try {
      if (value !== undefined) setField(record, field.name, readValue(value as Value, field));
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      if (!unreadable) throw nonsense(source, `does not fit: "${field.name}" ${error.message}`, error);
      unreadable.add(field.name);
    }
  }
  return record;
}

/** `problem` completes a sentence about what the store returned. */
export function nonsense({ id }: DataSource, problem: string, cause?: unknown): RequestError {
  return new RequestError(`What the store of "${id}" returned ${problem}.`, { cause, reason: "invalidStoredData" });
}

/** A model of an ORM has its fields as getters of its class. */
function propertyOf(given: StoreRecord, name: string): unknown {
  return name in Object.prototype ? getField(given, name) : given[name];
}

function readValue(given: Value, field: Field): Value {
  const value = convertValue(given, field);
  return field.fields ? readNested(value, field.fields) : value;
}

function readNested(value: Value, fields: readonly Field[]): Value {
  if (value === null) return null;
  if (isList(value)) return value.map((item) => readNested(item, fields));
  if (!isRecord(value)) throw new ValueError("must hold a record");
  const record: DSRecord = {};
  for (const field of fields) {
    const item = getField(value, field.name);
    if (item !== undefined) setField(record, field.name, readValue(item, field));
  }
  return record;
}
