import type { FieldDescription } from "../../../../model/description.ts";
import { attempt } from "../../../../model/validation/check.ts";
import { convertValue } from "../../../../model/values/convert-value.ts";
import { sameValue, type Value } from "../../../../model/values/value.ts";

/** Whether two spellings, such as `7` and `"7"`, stand for one value of the field. */
export function sameFieldValue(a: Value, b: Value, field: FieldDescription): boolean {
  return sameValue(a, b) || attempt(() => sameValue(convertValue(a, field), convertValue(b, field))) === true;
}
