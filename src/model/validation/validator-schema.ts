import { z } from "zod";
import type { Criteria } from "../criteria/criteria.ts";
import {
  type Bounds,
  isServerValidator,
  type ServerValidatorDescriptor,
  type ValidatorDescriptor,
} from "../descriptor/validator-descriptor.ts";
import { compareValues } from "../values/compare-values.ts";
import { convertValue } from "../values/convert-value.ts";
import type { Value } from "../values/value.ts";
import type { FieldType } from "../values/value-type.ts";
import { compileNative, type RegexpCompiler } from "./native-regexp.ts";
import { compileRe2 } from "./re2-regexp.ts";

type Condition = Extract<ServerValidatorDescriptor, { type: "custom" }>["condition"];

const name = z.string().min(1);
const flag = z.boolean().optional();
const count = z.int().min(0);
const precision = count.max(1000);
const substring = z.string().min(1);
const list = z.array(z.json());
const number = z.union([z.number(), z.string()]);

/** It is judged on the record alone, so it has no subqueries or references. */
const criteria: z.ZodType<Criteria> = z.strictObject({
  _constructor: z.literal("AdvancedCriteria").optional(),
  operator: name,
  fieldName: name.optional(),
  value: z.json().optional(),
  start: z.json().optional(),
  end: z.json().optional(),
  get criteria() {
    return z.array(criteria).optional();
  },
});

const options = {
  errorMessage: z.string().optional(),
  applyWhen: criteria.optional(),
  dependentFields: z.array(name).optional(),
  stopIfFalse: flag,
  clientOnly: flag,
  serverOnly: flag,
};

function validator<const T extends ValidatorDescriptor["type"], S extends z.ZodRawShape>(type: T, shape: S) {
  return z.strictObject({ type: z.literal(type), ...options, ...shape });
}

function bounds<B extends z.ZodType>(bound: B) {
  return { min: bound.optional(), max: bound.optional(), exclusive: flag };
}

const validators = z.discriminatedUnion("type", [
  validator("required", {}),
  validator("readOnly", {}),
  validator("isBoolean", {}),
  validator("isString", {}),
  validator("isInteger", { convertToInteger: flag }),
  validator("isFloat", {}),
  validator("isDate", {}),
  validator("isTime", {}),
  validator("isIdentifier", {}),
  validator("isRegexp", {}),
  validator("isColor", {}),
  validator("isURL", {}),
  validator("equals", { value: z.json() }),
  validator("notEqual", { value: z.json() }),
  validator("matchesField", { otherField: name }),
  validator("isOneOf", { list: list.optional() }),
  validator("inSet", { list: list.optional() }),
  validator("notInSet", { list }),
  validator("integerRange", bounds(number)),
  validator("floatRange", bounds(number)),
  validator("floatPrecision", { precision, roundToPrecision: flag }),
  validator("floatLimit", { ...bounds(number), precision: precision.optional(), roundToPrecision: flag }),
  validator("dateRange", bounds(z.string())),
  validator("timeRange", bounds(z.string())),
  validator("lengthRange", bounds(count)),
  validator("contains", { substring }),
  validator("doesntContain", { substring }),
  validator("substringCount", { substring, count, operator: z.enum(["==", "!=", "<", "<=", ">", ">="]).optional() }),
  validator("regexp", { expression: z.string() }),
  validator("mask", { mask: z.string(), transformTo: z.string().optional() }),
  validator("maxFileSize", { maxFileSize: count }),
  validator("isUnique", { criteriaFields: z.union([name, z.array(name)]).optional(), caseSensitive: flag }),
  validator("hasRelatedRecord", { relatedDataSource: name.optional(), relatedField: name.optional() }),
  validator("transition", { allowed: z.record(z.string(), list) }),
  validator("custom", {
    condition: z.custom<Condition>((value) => typeof value === "function", "must be a function, in a .ds.ts file"),
  }),
]);

/** Checks a declared validator, down to whether its bounds and patterns can be used. */
export const validatorSchema = validators.superRefine((declared, context) => {
  for (const [property, message] of problemsOf(declared)) {
    context.addIssue({ code: "custom", path: [property], message });
  }
});

type Problem = readonly [property: string, message: string];

const boundTypes: { readonly [T in ValidatorDescriptor["type"]]?: FieldType } = {
  integerRange: "decimal",
  floatRange: "decimal",
  floatLimit: "decimal",
  lengthRange: "decimal",
  dateRange: "datetime",
  timeRange: "time",
};

function* problemsOf(declared: ValidatorDescriptor): Generator<Problem> {
  const { type, clientOnly, serverOnly } = declared;
  if (clientOnly && (serverOnly || isServerValidator(declared))) {
    yield ["clientOnly", "cannot be set on a validator that runs only on the server: it would never run"];
  }
  if (declared.type === "regexp") yield* patternProblems("expression", declared.expression, clientOnly);
  if (declared.type === "mask") yield* patternProblems("mask", declared.mask, clientOnly);
  const boundType = boundTypes[type];
  if (boundType) yield* boundProblems(declared as Bounds<number | string>, boundType);
}

function* patternProblems(property: string, pattern: string, clientOnly = false): Generator<Problem> {
  const refusal = (compile: RegexpCompiler): string | undefined => failureOf(() => compile(pattern));
  const malformed = refusal(compileNative);
  const unsupported = clientOnly ? undefined : refusal(compileRe2);
  if (malformed) yield [property, `is not a regular expression (${malformed})`];
  else if (unsupported) {
    const advice = "Lookahead and backreferences are not supported: use several validators, or a custom one";
    yield [property, `cannot be matched in linear time (${unsupported}). ${advice}`];
  }
}

function* boundProblems(declared: Bounds<number | string>, fieldType: FieldType): Generator<Problem> {
  const type = { type: fieldType, multiple: false };
  const ends: Value[] = [];
  for (const property of ["min", "max"] as const) {
    if (declared[property] === undefined) continue;
    const failure = failureOf(() => ends.push(convertValue(String(declared[property]), type)));
    if (failure) yield [property, failure];
  }
  const [min, max] = ends;
  if (min && max && compareValues(min, max, type) > 0) yield ["max", "must not be less than min"];
}

function failureOf(action: () => unknown): string | undefined {
  try {
    action();
    return undefined;
  } catch (error) {
    return error instanceof Error ? error.message : String(error);
  }
}
