import { compareValues } from "../values/compare-values.ts";
import { convertValue } from "../values/convert-value.ts";
import { getField, isList, sameValue, type Value } from "../values/value.ts";
import type { FieldType, ValueType } from "../values/value-type.ts";
import { attempt, type Check, type CheckTable, passIf } from "./check.ts";
import { precisionCheck } from "./range-checks.ts";
import type { ValidatedField } from "./validated-field.ts";

type WholeValueType = "required" | "readOnly" | "equals" | "notEqual" | "matchesField";
type KindType = "isBoolean" | "isString" | "isInteger" | "isFloat" | "isDate" | "isTime";

/** These judge a list as a whole, and judge null and `""` too. */
export const wholeValueChecks: CheckTable<WholeValueType> = {
  required: () => passIf((value) => !isEmpty(value)),
  readOnly: (_validator, field) =>
    passIf((value, { stored }) => !stored || isEqual(value, getField(stored, field.name) ?? null, field)),
  equals: ({ value: expected }, field) => passIf((value) => isEqual(value, asType(expected, field), field)),
  notEqual: ({ value: refused }, field) =>
    passIf((value) => value === null || value === "" || !isEqual(value, asType(refused, field), field)),
  matchesField: ({ otherField }, field) =>
    passIf((value, { record }) => isEqual(value, asType(getField(record, otherField) ?? null, field), field)),
};

export const setChecks: CheckTable<"isOneOf" | "inSet" | "notInSet"> = {
  isOneOf: ({ list }, field) => passIf(memberTest(list, field)),
  inSet: ({ list }, field) => passIf(memberTest(list, field)),
  notInSet: ({ list }, field) => {
    const isMember = memberTest(list, field);
    return passIf((value) => !isMember(value));
  },
};

export const kindChecks: CheckTable<KindType> = {
  isBoolean: (_validator, field) => kindCheck("boolean", field),
  isString: () => passIf((value) => typeof value === "string"),
  isInteger: ({ convertToInteger }, field) => {
    const whole = precisionCheck({ precision: 0, roundToPrecision: convertToInteger });
    const convert = kindCheck("integer", field);
    if (field.type !== "json") return whole;
    return (value, context) => convert(whole(value, context) ?? value, context);
  },
  isFloat: (_validator, field) => kindCheck("float", field),
  isDate: (_validator, field) => kindCheck("datetime", field, false),
  isTime: (_validator, field) => kindCheck("time", field, false),
};

export function isEmpty(value: Value): boolean {
  return value === null || value === "" || (isList(value) && value.length === 0);
}

/** Only a `json` field takes the converted value. Any other has a type of its own, and `"007"` must stay text. */
function kindCheck(type: FieldType, field: ValidatedField, converts = field.type === "json"): Check {
  return (value) => {
    const converted = attempt(() => convertValue(value, { type, multiple: false }));
    return converted === undefined || converts ? converted : value;
  };
}

function memberTest(list: readonly Value[] | undefined, field: ValidatedField): (value: Value) => boolean {
  const type = { type: field.type, multiple: false };
  const declared = list ?? field.valueMap?.map(({ value }) => value) ?? field.enumOrder ?? [];
  const members = declared.map((member) => asType(member, type));
  return (value) => members.some((member) => isEqual(value, member, type));
}

/** Undefined, which equals nothing, for a value that cannot be of the type. */
function asType(value: Value, type: ValueType): Value | undefined {
  return attempt(() => convertValue(value, type));
}

/** As the type sees it: the decimals 1.5 and 1.50 are equal. */
function isEqual(a: Value, b: Value | undefined, type: ValueType): boolean {
  if (type.type !== "decimal" || a === null || b === null || b === undefined) return sameValue(a, b);
  if (!isList(a)) return !isList(b) && compareValues(a, b, type) === 0;
  return isList(b) && a.length === b.length && a.every((item, index) => isEqual(item, b[index], type));
}
