import type { DSRecord, SourceDescription, Value } from "../../client.ts";

/** A field may be called `constructor`, so inherited properties do not count. */
export function fieldOf(record: DSRecord, name: string): Value | undefined {
  return Object.hasOwn(record, name) ? record[name] : undefined;
}

export function without(record: DSRecord, name: string): DSRecord {
  return Object.fromEntries(Object.entries(record).filter(([other]) => other !== name));
}

/** Undefined where the source has no key, or the caller cannot see all of it. */
export function keyOf({ fields }: SourceDescription, record: DSRecord): DSRecord | undefined {
  const names = fields.filter(({ primaryKey }) => primaryKey).map(({ name }) => name);
  const entries = names.map((name) => [name, fieldOf(record, name) ?? null] as const);
  return entries.length > 0 && entries.every(([, value]) => value !== null) ? Object.fromEntries(entries) : undefined;
}
