/** Any JSON value. Records hold nothing else, on the server and in the client alike. */
export type Value = null | boolean | number | string | readonly Value[] | { readonly [key: string]: Value };

/** A row: field names and their values. */
export type DSRecord = { [field: string]: Value };

/** Reads a field. A column may be called `constructor` or `__proto__`, so inherited properties do not count. */
export function getField<T>(record: { readonly [field: string]: T }, name: string): T | undefined {
  return Object.hasOwn(record, name) ? record[name] : undefined;
}

/** Writes a field. Assigning to `__proto__` would change the record's prototype and lose the value. */
export function setField<T>(record: { [field: string]: T }, name: string, value: T): void {
  if (name === "__proto__") {
    Object.defineProperty(record, name, { value, enumerable: true, writable: true, configurable: true });
  } else {
    record[name] = value;
  }
}

/** Copies the named fields that the record has. */
export function pickFields(record: DSRecord, names: Iterable<string>): DSRecord {
  const picked: DSRecord = {};
  for (const name of names) {
    const value = getField(record, name);
    if (value !== undefined) setField(picked, name, value);
  }
  return picked;
}

export function omitFields(record: DSRecord, names: readonly string[]): DSRecord {
  return pickFields(
    record,
    Object.keys(record).filter((name) => !names.includes(name)),
  );
}

export function isList(value: Value | undefined): value is readonly Value[] {
  return Array.isArray(value);
}

export function isRecord(value: Value | undefined): value is DSRecord {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Equality of JSON values. The order of an object's keys does not matter. */
export function sameValue(a: Value | undefined, b: Value | undefined): boolean {
  if (a === b) return true;
  if (isList(a) && isList(b)) return a.length === b.length && a.every((item, index) => sameValue(item, b[index]));
  if (!isRecord(a) || !isRecord(b)) return false;
  const names = Object.keys(a);
  return names.length === Object.keys(b).length && names.every((name) => sameValue(a[name], getField(b, name)));
}
