import type { FieldDescription } from "../../../../model/description.ts";
import { convertValue } from "../../../../model/values/convert-value.ts";
import { sameValue, type Value } from "../../../../model/values/value.ts";
import { ValueError } from "../../../../model/values/value-error.ts";

/** Whether two spellings, such as `7` and `"7"`, stand for one value of the field. */
export function sameFieldValue(a: Value, b: Value, field: FieldDescription): boolean {
  if (sameValue(a, b)) return true;
  try {
    return sameValue(convertValue(a, field), convertValue(b, field));
  } catch (error) {
    if (error instanceof ValueError) return false;
    throw error;
  }
}
