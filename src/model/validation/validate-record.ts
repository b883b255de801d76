import type { DSRecord } from "../values/value.ts";
import { conditionHolds } from "./condition-holds.ts";
import { fieldRules } from "./field-rules.ts";
import { isTouched, readsStored } from "./judge-field.ts";
import { type JudgingOptions, judgeRecord, type Validation } from "./judge-record.ts";
import type { ValidatedField } from "./validated-field.ts";

export type { ValidatedField };

/** `judgeRecord` with conditions. The client does without them, since deciding criteria would make it a fifth larger. */
export function validateRecord<F extends ValidatedField>(
  fields: readonly F[],
  input: DSRecord,
  options: Omit<JudgingOptions, "conditionHolds">,
): Validation<F> {
  // In this order: a property after a spread gives each object a shape of its own, which took 3% of an order's call.
  return judgeRecord(fields, input, { conditionHolds, ...options });
}

/** Whether the server must read the stored record to judge an update that sets these values. */
export function needsStoredRecord(fields: readonly ValidatedField[], values: DSRecord): boolean {
  const change = { fields, values };
  return fields.some((field) =>
    fieldRules(field).rules.some(
      (rule) => !rule.validator.clientOnly && isTouched(rule, field, change) && readsStored(rule, field, change),
    ),
  );
}
