import type { Calendar } from "../criteria/scope.ts";
import type { ServerValidatorDescriptor } from "../descriptor/validator-descriptor.ts";
import type { FieldError } from "../response.ts";
import { type DSRecord, getField, isList, isRecord, setField, type Value } from "../values/value.ts";
import { convertField } from "./convert-field.ts";
import { fieldRules } from "./field-rules.ts";
import { type Judgement, type Judging, judgeField } from "./judge-field.ts";
import { compileNative, type RegexpCompiler } from "./native-regexp.ts";
import type { ValidatedField } from "./validated-field.ts";

export interface JudgingOptions {
  /** An add judges absent fields too. An update judges the given ones, and the validators that read them. */
  readonly mode: "add" | "update";
  readonly side: "server" | "client";
  /** The record before an update. Without it, the validators that would read it are skipped. */
  readonly stored?: DSRecord;
  /** Fields whose values are not known yet. They are skipped, and so is whatever reads them. */
  readonly pending?: ReadonlySet<string>;
  readonly calendar?: Calendar;
  /** The default is JavaScript's engine. A server passes `compileRe2`, which no input can stall. */
  readonly compileRegexp?: RegexpCompiler;
  /** Without it, validators that have an `applyWhen` are skipped. */
  readonly conditionHolds?: Judging["conditionHolds"];
}

export interface Validation<F> {
  /** Converted and transformed. A value that is not of its type is left out, and an unknown key is kept as it is. */
  readonly values: DSRecord;
  readonly errors: FieldError[];
  /** The validators that apply but need the server, in order. A null needs no `isUnique` or `hasRelatedRecord`. */
  readonly deferred: { field: F; validator: ServerValidatorDescriptor }[];
}

/** Converts the values of an add or an update, and runs every validator that needs only the record. */
export function judgeRecord<F extends ValidatedField>(
  fields: readonly F[],
  input: DSRecord,
  options: JudgingOptions,
): Validation<F> {
  const { mode, side, pending, calendar, conditionHolds, compileRegexp = compileNative } = options;
  const stored = mode === "update" ? options.stored : undefined;
  const { values, unknown, typeErrors } = convertRecord(fields, input, options);
  const record = stored ? { ...stored, ...values } : { ...values };
  const judging: Judging = {
    fields,
    values,
    record,
    stored,
    unknown,
    mode,
    side,
    calendar,
    compileRegexp,
    conditionHolds,
  };

  // Fields that transform go first, so that a condition on one of them sees what will be stored.
  let early: Map<F, Judgement> | undefined;
  for (const field of fields) {
    if (!fieldRules(field).transforms || unknown.has(field.name)) continue;
    early ??= new Map();
    early.set(field, judgeField(field, judging));
  }

  const result: Validation<F> = { values, errors: [], deferred: [] };
  for (const field of fields) {
    if (typeErrors) for (const error of typeErrors.get(field) ?? []) result.errors.push(error);
    if (unknown.has(field.name)) continue;
    const { errors, deferred } = early?.get(field) ?? judgeField(field, judging);
    for (const error of errors) result.errors.push(error);
    for (const validator of deferred) {
      // A custom validator is handed the whole record.
      if (validator.type !== "custom" || !pending?.size) result.deferred.push({ field, validator });
    }
  }
  return result;
}

interface Converted {
  readonly values: DSRecord;
  readonly unknown: ReadonlySet<string>;
  readonly typeErrors?: ReadonlyMap<ValidatedField, readonly FieldError[]>;
}

function convertRecord(fields: readonly ValidatedField[], input: DSRecord, options: JudgingOptions): Converted {
  const values = { ...input };
  const unknown = new Set(options.pending);
  let typeErrors: Map<ValidatedField, FieldError[]> | undefined;
  for (const field of fields) {
    const { name } = field;
    const given = getField(input, name);
    if (given === undefined && Object.hasOwn(values, name)) delete values[name];
    if (given === undefined || unknown.has(name)) continue;

    const converted = convertField(field, given);
    const errors = "error" in converted ? [converted.error] : [];
    if ("value" in converted) setField(values, name, validateNested(field, converted.value, options, errors));
    if (errors.length > 0) {
      typeErrors ??= new Map();
      typeErrors.set(field, errors);
      unknown.add(name);
      delete values[name];
    }
  }
  return { values, unknown, typeErrors };
}

/** A nested record is always written whole, so it is judged as an add. Its errors are added to `errors`. */
function validateNested(field: ValidatedField, value: Value, options: JudgingOptions, errors: FieldError[]): Value {
  const { name, fields } = field;
  if (!fields || value === null) return value;
  const known = new Set(fields.map((nested) => nested.name));

  const validate = (item: Value, path: string): Value => {
    if (!isRecord(item)) {
      errors.push({ field: path, validator: "isRecord", message: "Must be a record" });
      return item;
    }
    const nested = judgeRecord(fields, item, { ...options, mode: "add", pending: undefined });
    for (const error of nested.errors) errors.push({ ...error, field: `${path}.${error.field}` });
    for (const key of Object.keys(item)) {
      if (!known.has(key)) errors.push({ field: `${path}.${key}`, validator: "isField", message: "Is not a field" });
    }
    return nested.values;
  };
  if (!field.multiple || !isList(value)) return validate(value, name);
  return value.map((item, index) => validate(item, `${name}[${index}]`));
}
