import { attempt } from "../../validation/check.ts";
import { convertValue } from "../../values/convert-value.ts";
import { type DSRecord, getField, isRecord, type Value } from "../../values/value.ts";
import type { Criteria } from "../criteria.ts";
import { resolveCriteria } from "../resolve/resolve-criteria.ts";
import type { Subject } from "../scope.ts";
import { evaluateFilter } from "./evaluate-filter.ts";
import { type RecordField, type RecordScopeOptions, recordScope } from "./field-scope.ts";

// The scope has its own module so that the criteria helpers can use it without loading re2js.
export { recordScope };

/** Whether a record matches. It may be a form's input: values are converted, and one that does not convert is null. */
export function matchesCriteria(
  record: DSRecord,
  criteria: Criteria,
  fields: readonly RecordField[],
  options?: RecordScopeOptions,
): boolean {
  const filter = resolveCriteria(criteria, recordScope(fields, options));
  return evaluateFilter(
    filter,
    (subject) => attempt(() => convertValue(readSubject(record, subject), subject)) ?? null,
  );
}

/** The value in a record of a subject from `recordScope`. What is absent is null. */
export function readSubject(record: DSRecord, { name }: Pick<Subject, "name">): Value {
  const value = getField(record, name);
  if (value !== undefined) return value;
  const dot = name.indexOf(".");
  const nested = dot < 0 ? undefined : getField(record, name.slice(0, dot));
  return isRecord(nested) ? readSubject(nested, { name: name.slice(dot + 1) }) : null;
}
