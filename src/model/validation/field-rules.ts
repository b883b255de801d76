import {
  isServerValidator,
  type LocalValidatorDescriptor,
  type ServerValidatorDescriptor,
} from "../descriptor/validator-descriptor.ts";
import { convertValue } from "../values/convert-value.ts";
import { parseDecimal, splitDecimal } from "../values/decimal.ts";
import { isList, type Value } from "../values/value.ts";
import { type FieldType, isNumeric, isTextual } from "../values/value-type.ts";
import { attempt, type Check, type CheckTable, passIf } from "./check.ts";
import { fieldsRead } from "./fields-read.ts";
import { rangeChecks } from "./range-checks.ts";
import { textChecks } from "./text-checks.ts";
import type { ValidatedField } from "./validated-field.ts";
import { kindChecks, setChecks, wholeValueChecks } from "./value-checks.ts";

export type Rule = { readonly reads: readonly string[] } & (
  | { readonly validator: LocalValidatorDescriptor; readonly check: Check; readonly implied?: boolean }
  | { readonly validator: ServerValidatorDescriptor; readonly check?: undefined }
);

export interface FieldRules {
  /** The declared validators, then the implied ones: those judge what will be stored, after any mask or rounding. */
  readonly rules: readonly Rule[];
  /** Some validator may change the value. */
  readonly transforms: boolean;
}

const checks: CheckTable = { ...wholeValueChecks, ...setChecks, ...kindChecks, ...rangeChecks, ...textChecks };
const compiled = new WeakMap<ValidatedField, FieldRules>();

export function fieldRules(field: ValidatedField): FieldRules {
  let known = compiled.get(field);
  if (!known) {
    const declared = field.validators.map((validator): Rule => {
      const reads = fieldsRead(validator);
      return isServerValidator(validator)
        ? { validator, reads }
        : { validator, reads, check: compile(validator, field) };
    });
    const transforms = field.validators.some((validator) =>
      ["transformTo", "roundToPrecision", "convertToInteger"].some((property) => property in validator),
    );
    known = { rules: [...declared, ...impliedRules(field)], transforms };
    compiled.set(field, known);
  }
  return known;
}

function compile(validator: LocalValidatorDescriptor, field: ValidatedField): Check {
  const create = checks[validator.type] as (validator: LocalValidatorDescriptor, field: ValidatedField) => Check;
  const check = create(validator, field);
  if (validator.type in wholeValueChecks) return check;
  return eachElement(field, (value, context) => {
    const result = value === "" ? value : check(value, context);
    if (result === undefined || result === value) return result;
    // What a validator makes of a value must still be of the field's type.
    return attempt(() => convertValue(result, { type: field.type, multiple: false }));
  });
}

function impliedRules(field: ValidatedField): Rule[] {
  const { type, length, range, scale, valueMap, enumOrder } = field;
  const rules: Rule[] = [];
  const imply = (validator: LocalValidatorDescriptor, check = compile(validator, field)): void => {
    rules.push({ validator, check, reads: [], implied: true });
  };
  const implyOneOf = (list?: readonly Value[]): void => {
    const validator = { type: "isOneOf", list } as const;
    imply(validator, eachElement(field, checks.isOneOf(validator, field)));
  };

  if (field.required) imply({ type: "required" });
  else if (!field.nullable)
    imply(
      { type: "required" },
      passIf((value) => value !== null),
    );
  if (length !== undefined && isTextual(type)) imply({ type: "lengthRange", max: length });
  if (type === "enum" && valueMap) implyOneOf();
  if (enumOrder) implyOneOf(enumOrder);
  if (range && isNumeric(type)) imply({ type: "integerRange", min: range[0], max: range[1] });
  if (scale !== undefined) {
    const fits = passIf((value) => fitsScale(String(value), scale));
    imply(
      { type: "floatPrecision", precision: scale, errorMessage: scaleMessage(type, scale) },
      eachElement(field, fits),
    );
  }
  return rules;
}

function scaleMessage(type: FieldType, scale: number): string | undefined {
  if (type === "time" || type === "datetime") return `Must have at most ${scale} digits after the seconds`;
  return scale < 0 ? `Must be a multiple of ${10 ** -scale}` : undefined;
}

/** Whether a column would keep every digit of a number or of a time's seconds. `numeric(5,-2)` rounds to hundreds. */
function fitsScale(text: string, scale: number): boolean {
  const [whole, fraction] = splitDecimal(parseDecimal(text.trim()) ?? /:(\d\d\.\d+)/.exec(text)?.[1] ?? "0");
  if (scale >= 0) return fraction.length <= scale;
  return fraction === "" && (whole === "0" || whole.endsWith("0".repeat(-scale)));
}

/** Applies a check to each element of a `multiple` field, or else to the value. Nulls pass. */
function eachElement(field: ValidatedField, check: Check): Check {
  const dimensions = !field.multiple ? 0 : field.type === "json" ? 1 : Infinity;
  return (value, context) => {
    const visit = (item: Value, depth: number): Value | undefined => {
      if (item === null) return null;
      if (depth >= dimensions || !isList(item)) return check(item, context);
      const results = item.map((element) => visit(element, depth + 1));
      return results.every((result) => result !== undefined) ? results : undefined;
    };
    return visit(value, 0);
  };
}
