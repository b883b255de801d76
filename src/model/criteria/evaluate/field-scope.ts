import { invalidRequest } from "../../errors.ts";
import type { CriteriaScope, Subject } from "../scope.ts";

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
      if (!field) throw invalidRequest(`The criteria name "${name}", which is not a field.`, "unknownField");
      return field;
    },
    subquery({ dataSource }) {
      throw invalidRequest(`The subquery on "${dataSource}" cannot be decided from one record.`, "notSupported");
    },
    operators: options.operators ?? new Map(),
    nulls: options.nulls ?? "lenient",
    calendar: options.calendar ?? { now: Date.now(), timeZone: "UTC", firstDayOfWeek: 0 },
  };
}

function findField(fields: readonly RecordField[], name: string): Subject | undefined {
  const own = fields.find((field) => field.name === name);
  if (own) return own;
  const parent = fields.find((field) => field.fields && !field.multiple && name.startsWith(`${field.name}.`));
  const nested = parent?.fields && findField(parent.fields, name.slice(parent.name.length + 1));
  return nested && { ...nested, name };
}
