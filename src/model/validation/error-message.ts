import type { Bounds, ValidatorDescriptor } from "../descriptor/validator-descriptor.ts";
import { getField, isList, type Value } from "../values/value.ts";
import { textOf } from "./text-checks.ts";
import type { ValidatedField } from "./validated-field.ts";

type Messages = {
  readonly [T in ValidatorDescriptor["type"]]:
    | string
    | ((validator: Extract<ValidatorDescriptor, { readonly type: T }>) => string);
};

const countWords = {
  "==": "exactly",
  "!=": "other than",
  "<": "fewer than",
  "<=": "at most",
  ">": "more than",
  ">=": "at least",
};

const defaultMessages: Messages = {
  required: "A value is required",
  readOnly: "Cannot be changed",
  isBoolean: "Must be true or false",
  isString: "Must be text",
  isInteger: "Must be a whole number",
  isFloat: "Must be a number",
  isDate: "Must be a date",
  isTime: "Must be a time",
  isIdentifier: "Must be letters, digits, _ and $, and not start with a digit",
  isRegexp: "Must be a regular expression",
  isColor: "Must be a color such as #00ff7f",
  isURL: "Must be an http or https address",
  equals: ({ value }) => `Must be ${shown(value)}`,
  notEqual: ({ value }) => `Must not be ${shown(value)}`,
  matchesField: ({ otherField }) => `Must be the same as ${otherField}`,
  isOneOf: "Must be one of the allowed values",
  inSet: "Must be one of the allowed values",
  notInSet: "This value is not allowed",
  integerRange: (bounds) => `Must be a whole number${limits(bounds, ", ")}`,
  floatRange: (bounds) => `Must be a number${limits(bounds, ", ")}`,
  floatPrecision: ({ precision }) => `Must be a number${places(precision)}`,
  floatLimit: (validator) => `Must be a number${places(validator.precision)}${limits(validator, ", ")}`,
  dateRange: (bounds) => `Must be a date${limits(bounds, " ", momentWords)}`,
  timeRange: (bounds) => `Must be a time${limits(bounds, " ", momentWords)}`,
  lengthRange: (bounds) => `Must be${limits(bounds, " ")} characters long`,
  contains: ({ substring }) => `Must contain "${substring}"`,
  doesntContain: ({ substring }) => `Must not contain "${substring}"`,
  substringCount: ({ substring, operator = "==", count }) =>
    `Must contain "${substring}" ${countWords[operator]} ${count} times`,
  regexp: "Is not in the expected format",
  mask: "Is not in the expected format",
  maxFileSize: ({ maxFileSize }) => `Must be at most ${maxFileSize} bytes`,
  isUnique: "Must be unique",
  hasRelatedRecord: "Must refer to a record that exists",
  transition: "Cannot be changed to this value",
  custom: "Is not valid",
};

const amountWords = { inclusive: ["at least", "at most"], exclusive: ["more than", "less than"] };
const momentWords = { inclusive: ["no earlier than", "no later than"], exclusive: ["after", "before"] };

const variable = /\$(value|fieldName|fieldTitle)\b|\$\{(validator\.)?(\w+)\}/g;

/** A huge value is not echoed whole. */
const maxShownLength = 200;

/**
 * What to say when a validator fails. `value` is what the caller sent: pass undefined for a field that they left out,
 * since its stored value may be hidden from them. Variables expand in one pass, so those in a value stay as they are.
 */
export function errorMessage(
  validator: ValidatorDescriptor,
  field: Pick<ValidatedField, "name" | "title">,
  value: Value | undefined,
): string {
  if (validator.errorMessage === undefined) {
    const message = defaultMessages[validator.type] as string | ((validator: ValidatorDescriptor) => string);
    return typeof message === "string" ? message : message(validator);
  }
  const variables = { value: value ?? "", fieldName: field.name, fieldTitle: field.title };
  const properties = validator as unknown as Record<string, Value>;
  return validator.errorMessage.replace(variable, (written, bare?: string, prefix?: string, braced?: string) => {
    const name = bare ?? braced ?? "";
    const found = (prefix ? undefined : getField(variables, name)) ?? getField(properties, name);
    return found === undefined || typeof found === "function" ? written : shown(found);
  });
}

function shown(value: Value): string {
  const text = isList(value) ? value.map(textOf).join(", ") : textOf(value);
  if (text.length <= maxShownLength) return text;
  return `${text.slice(0, maxShownLength).replace(/\p{Surrogate}$/u, "")}…`;
}

function limits({ min, max, exclusive }: Bounds<number | string>, lead: string, words = amountWords): string {
  const [above, below] = exclusive ? words.exclusive : words.inclusive;
  const parts = [min !== undefined && `${above} ${min}`, max !== undefined && `${below} ${max}`].filter(Boolean);
  return parts.length > 0 ? lead + parts.join(" and ") : "";
}

function places(precision: number | undefined): string {
  return precision === undefined ? "" : ` with at most ${precision} decimal ${precision === 1 ? "place" : "places"}`;
}
