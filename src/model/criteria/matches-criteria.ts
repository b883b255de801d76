import { convertValue } from "../values/convert-value.ts";
import type { DSRecord, Value } from "../values/value.ts";
import { ValueError } from "../values/value-error.ts";
import type { Criteria } from "./criteria.ts";
import { evaluateFilter } from "./evaluate-filter.ts";
import { type RecordField, type RecordScopeOptions, readSubject, recordScope } from "./record-scope.ts";
import { resolveCriteria } from "./resolve-criteria.ts";
import type { Subject } from "./scope.ts";

/** Whether a record matches. It may be a form's input: values are converted, and one that does not convert is null. */
export function matchesCriteria(
  record: DSRecord,
  criteria: Criteria,
  fields: readonly RecordField[],
  options?: RecordScopeOptions,
): boolean {
  const filter = resolveCriteria(criteria, recordScope(fields, options));
  return evaluateFilter(filter, (subject) => canonical(readSubject(record, subject), subject));
}

function canonical(value: Value, subject: Subject): Value {
  try {
    return value === null ? null : convertValue(value, subject);
  } catch (error) {
    if (error instanceof ValueError) return null;
    throw error;
  }
}
