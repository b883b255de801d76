import { invalidRequest } from "../errors.ts";
import { type DSRecord, getField, isRecord, type Value } from "../values/value.ts";
import type { CriteriaScope, Subject } from "./scope.ts";

export type RecordScopeOptions = Partial<Pick<CriteriaScope<Subject>, "nulls" | "calendar" | "operators">>;

/** A field, with the fields of its nested record if it has one. */
export interface RecordField extends Subject {
  readonly fields?: readonly RecordField[];
}

/** A scope for criteria on plain records. The defaults are lenient nulls, and now in UTC with weeks from Sunday. */
export function recordScope(fields: readonly RecordField[], options: RecordScopeOptions = {}): CriteriaScope<Subject> {
  return {
    field(name) {
      const field = findField(fields, name);
      if (!field) throw invalidRequest(`The criteria name "${name}", which is not a field.`);
      return field;
    },
    subquery({ dataSource }) {
      throw invalidRequest(`The subquery on "${dataSource}" cannot be decided from one record.`);
    },
    operators: options.operators ?? new Map(),
    nulls: options.nulls ?? "lenient",
    calendar: options.calendar ?? { now: Date.now(), timeZone: "UTC", firstDayOfWeek: 0 },
  };
}

/** The value in a record of a subject from `recordScope`. What is absent is null. */
export function readSubject(record: DSRecord, { name }: Pick<Subject, "name">): Value {
  const value = getField(record, name);
  if (value !== undefined) return value;
  const dot = name.indexOf(".");
  const nested = dot < 0 ? undefined : getField(record, name.slice(0, dot));
  return isRecord(nested) ? readSubject(nested, { name: name.slice(dot + 1) }) : null;
}

function findField(fields: readonly RecordField[], name: string): Subject | undefined {
  const own = fields.find((field) => field.name === name);
  if (own) return own;
  const parent = fields.find((field) => field.fields && !field.multiple && name.startsWith(`${field.name}.`));
  const nested = parent?.fields && findField(parent.fields, name.slice(parent.name.length + 1));
  return nested && { ...nested, name };
}
