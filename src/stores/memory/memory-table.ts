import type { StoreRecord, StoreSource } from "../../model/custom-store.ts";
import { RequestError, validationError } from "../../model/errors.ts";
import { convertValue } from "../../model/values/convert-value.ts";
import { type DSRecord, getField, setField, type Value } from "../../model/values/value.ts";
import { valueKey } from "../../model/values/value-key.ts";

/** What a transaction has done to a table, by key. Undefined stands for a removal. */
export type Changes = Map<string, StoreRecord | undefined>;

/** The committed records of one table. Each method that takes `changes` sees them on top, and writes only to them. */
export class MemoryTable {
  readonly #source: StoreSource;
  readonly #records = new Map<string, StoreRecord>();
  /** As in PostgreSQL, a number that a rolled-back add has taken is not given out again. */
  readonly #sequences = new Map<string, number>();
  #unkeyed = 0;

  constructor(source: StoreSource, records: readonly StoreRecord[]) {
    this.#source = source;
    const changes: Changes = new Map();
    try {
      for (const record of records) this.#advanceSequences(record);
      for (const record of records) this.add(structuredClone(record), changes);
    } catch (cause) {
      const message = `The first records of "${source.id}" need keys that fit their type, and no key twice.`;
      throw new RequestError(message, { cause, reason: "invalidStoredData" });
    }
    this.apply(changes);
  }

  all(changes: Changes): StoreRecord[] {
    const records = changes.size === 0 ? this.#records : new Map([...this.#records, ...changes]);
    return [...records.values()].filter((record) => record !== undefined);
  }

  find(key: StoreRecord, changes: Changes): StoreRecord | undefined {
    const id = this.#identify(key);
    return changes.has(id) ? changes.get(id) : this.#records.get(id);
  }

  add(values: StoreRecord, changes: Changes): StoreRecord {
    const { fields, primaryKey } = this.#source;
    const record = { ...values };
    for (const { name, type } of fields) {
      if (type !== "sequence") continue;
      const [given, next] = [getField(record, name) ?? null, (this.#sequences.get(name) ?? 0) + 1];
      if (given === null) setField(record, name, next);
      // Otherwise one caller could use up the keys of all.
      else if (Number(given) > Math.max(next, Number.MAX_SAFE_INTEGER / 2))
        throw validationError([
          { field: name, validator: "readOnly", message: "Is too far ahead of the sequence that assigns this key" },
        ]);
    }
    if (primaryKey.length > 0 && this.find(record, changes)) {
      const message = "Must be unique";
      throw validationError(primaryKey.map(({ name }) => ({ field: name, validator: "isUnique", message })));
    }
    this.#advanceSequences(record);
    changes.set(primaryKey.length > 0 ? this.#identify(record) : String(this.#unkeyed++), record);
    return record;
  }

  /** The values may change the key. */
  update(key: DSRecord, values: DSRecord, changes: Changes): StoreRecord {
    const stored = this.find(key, changes);
    this.remove(key, changes);
    return this.add({ ...stored, ...values }, changes);
  }

  remove(key: DSRecord, changes: Changes): void {
    changes.set(this.#identify(key), undefined);
  }

  apply(changes: Changes): void {
    for (const [id, record] of changes) {
      if (record) this.#records.set(id, record);
      else this.#records.delete(id);
    }
  }

  #advanceSequences(record: StoreRecord): void {
    for (const { name, type } of this.#source.fields) {
      const value = type === "sequence" ? Number(getField(record, name)) : 0;
      if (value > (this.#sequences.get(name) ?? 0)) this.#sequences.set(name, value);
    }
  }

  #identify(record: StoreRecord): string {
    const { primaryKey } = this.#source;
    const values = primaryKey.map((field) => convertValue(getField(record, field.name) as Value, field));
    return valueKey(values, primaryKey);
  }
}
