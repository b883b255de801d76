import { serverCaller } from "../../../model/caller.ts";
import type { DataSource } from "../../../model/catalog/catalog.ts";
import type { Field } from "../../../model/catalog/field.ts";
import { ignoresCase, type UniqueValidator, uniqueWithin } from "../../../model/catalog/unique-validator.ts";
import { allOf } from "../../../model/criteria/filter.ts";
import { validationError } from "../../../model/errors.ts";
import { inOrder } from "../../../model/runtime/started.ts";
import { errorMessage } from "../../../model/validation/error-message.ts";
import { type DSRecord, getField, sameValue } from "../../../model/values/value.ts";
import type { SavePlan } from "../../plan/obligations.ts";
import { amongKeys, fieldTerm, type RowFilter, valuesOf } from "../../query.ts";
import { anyRow } from "../stored-rows.ts";
import { claimName } from "./claims.ts";
import type { RowWrite } from "./row-write.ts";

export async function isUnique(
  { work, resolved, stored, dryRun }: RowWrite,
  field: Field,
  validator: UniqueValidator,
  record: DSRecord,
): Promise<boolean> {
  const { source } = resolved;
  const scope = uniqueWithin(source, field, validator);
  const fields = [field, ...scope];
  const values = valuesOf(record, fields);
  if (stored && sameValue(values, valuesOf(stored, fields))) return true;

  const ignoreCase = ignoresCase(field, validator);
  const test = { kind: "compare", operator: "=", operand: { value: values[0] ?? null }, ignoreCase } as const;
  const filters: RowFilter[] = [{ kind: "test", subject: fieldTerm(field), test }, amongKeys(scope, [values.slice(1)])];
  if (stored) {
    const identity = source.primaryKey.length > 0 ? source.primaryKey : fields;
    filters.push({ kind: "isNotTrue", filter: amongKeys(identity, [valuesOf(stored, identity)]) });
  }
  // Two statements: one that waited for the claim would still read the snapshot from before the wait.
  const claiming = dryRun ? Promise.resolve() : work.transaction.claim(source, fields, [claimName(fields, values)]);
  const [, taken] = await inOrder<unknown>([claiming, anyRow(work, serverCaller, source, allOf(filters))]);
  return !taken;
}

/** Rows that one statement changes together were each checked against the table, and not yet against each other. */
export function checkDistinct(source: DataSource, { validated }: SavePlan, rows: readonly DSRecord[]): void {
  for (const { field, validator } of validated.deferred) {
    if (validator.type !== "isUnique") continue;
    const scope = uniqueWithin(source, field, validator);
    const names = rows.flatMap((row) => {
      const [value = null, ...others] = valuesOf({ ...row, ...validated.values }, [field, ...scope]);
      if (value === null) return [];
      return JSON.stringify([ignoresCase(field, validator) ? String(value).toLowerCase() : value, others]);
    });
    if (new Set(names).size === names.length) continue;
    const message = errorMessage(validator, field, getField(validated.values, field.name));
    throw validationError([{ field: field.name, validator: validator.type, message }]);
  }
}
