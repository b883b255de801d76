import type { FieldError } from "../response.ts";
import { convertValue } from "../values/convert-value.ts";
import { isList, type Value } from "../values/value.ts";
import { ValueError } from "../values/value-error.ts";
import type { FieldType } from "../values/value-type.ts";
import { errorMessage } from "./error-message.ts";
import { roundNumber } from "./range-checks.ts";
import type { ValidatedField } from "./validated-field.ts";

/** The validator that each type implies, as errors name it. */
const typeValidators: Record<FieldType, string> = {
  text: "isString",
  enum: "isString",
  integer: "isInteger",
  sequence: "isInteger",
  bigint: "isInteger",
  float: "isFloat",
  decimal: "isFloat",
  boolean: "isBoolean",
  date: "isDate",
  datetime: "isDate",
  time: "isTime",
  json: "isJson",
  binary: "isBinary",
};

/** Converts what a caller sent to the field's type, or says why it cannot be. */
export function convertField(field: ValidatedField, input: Value): { value: Value } | { error: FieldError } {
  if (input === "" && !holdsEmptyText(field)) return { value: null };
  try {
    return { value: convertValue(roundsToInteger(field) ? rounded(input) : input, field) };
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    const validator = typeValidators[field.type];
    const declared = field.validators.find(({ type, errorMessage }) => type === validator && errorMessage);
    const message = declared
      ? errorMessage(declared, field, typeof input === "object" ? undefined : String(input))
      : error.message.replace(/^m/, "M");
    return { error: { field: field.name, validator, message } };
  }
}

/** Elsewhere `""` is what an empty box in a form sends, and it means null. */
function holdsEmptyText({ type, multiple, fields, valueMap, enumOrder }: ValidatedField): boolean {
  if (multiple || fields) return false;
  if (enumOrder) return enumOrder.includes("");
  if (type === "enum") return valueMap?.some(({ value }) => value === "") ?? true;
  return type === "text" || type === "json" || type === "binary";
}

/** `convertToInteger` has to act before the type is checked, or a fraction would never reach it. */
function roundsToInteger({ type, validators }: ValidatedField): boolean {
  return (
    typeValidators[type] === "isInteger" &&
    validators.some((validator) => validator.type === "isInteger" && validator.convertToInteger && !validator.applyWhen)
  );
}

function rounded(input: Value): Value {
  const round = (item: Value): Value => roundNumber(item, 0) ?? item;
  return isList(input) ? input.map(round) : round(input);
}
