import { validationError } from "../../../model/errors.ts";
import { getField, sameValue } from "../../../model/values/value.ts";
import type { ObligationOf } from "../../plan/obligations.ts";
import type { RowWrite } from "./row-write.ts";

/** A value that is given by hand to a key which a sequence assigns must not be in the way of a later add. */
export async function admitKey(
  { work, resolved, stored, values }: RowWrite,
  { field }: ObligationOf<"generatedKey">,
): Promise<void> {
  const value = getField(values, field.name) ?? null;
  if (value === null || (stored && sameValue(value, getField(stored, field.name)))) return;
  const counter = work.counterOf(resolved.source, field);
  const [error] = await counter.admit([value], resolved);
  if (error) throw validationError([error]);
  // An import moves it only once it is sure to save. Only a caller who has the whole table can leave it behind.
  if (work.nested || work.call.importsInto !== resolved.source) await counter.catchUp();
}
