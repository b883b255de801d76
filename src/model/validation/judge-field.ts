import type { Criteria } from "../criteria/criteria.ts";
import type { Calendar } from "../criteria/scope.ts";
import type { ServerValidatorDescriptor } from "../descriptor/validator-descriptor.ts";
import type { FieldError } from "../response.ts";
import { type DSRecord, getField, setField } from "../values/value.ts";
import type { CheckContext } from "./check.ts";
import { errorMessage } from "./error-message.ts";
import { fieldRules, type Rule } from "./field-rules.ts";
import type { ValidatedField } from "./validated-field.ts";

/** What a write sets. */
export interface Change {
  readonly fields: readonly ValidatedField[];
  readonly values: DSRecord;
}

/** A write under judgement. Validators that transform a value update `values` and `record`. */
export interface Judging extends Change, CheckContext {
  readonly mode: "add" | "update";
  readonly side: "server" | "client";
  /** Fields that are pending, or not of their type. Nothing that reads one can be judged. */
  readonly unknown: ReadonlySet<string>;
  readonly calendar?: Calendar;
  readonly conditionHolds?: (criteria: Criteria, judging: Judging) => boolean;
}

export interface Judgement {
  readonly errors: FieldError[];
  readonly deferred: ServerValidatorDescriptor[];
}

export function judgeField(field: ValidatedField, judging: Judging): Judgement {
  const { name } = field;
  const given = getField(judging.values, name);
  const errors: FieldError[] = [];
  let deferred: ServerValidatorDescriptor[] = [];
  if (judging.mode === "add" && given === undefined && field.hasDefault) return { errors, deferred };

  const { rules, transforms } = fieldRules(field);
  for (const rule of rules) {
    // There is no telling what value the later validators would get.
    if (transforms && rule.validator.applyWhen && !judging.conditionHolds) break;
    if (!applies(rule, field, judging)) continue;
    const value = getField(judging.record, name) ?? null;
    if (!rule.check) {
      const { type } = rule.validator;
      if (type === "transition" ? judging.mode === "update" : value !== null || type === "custom")
        deferred.push(rule.validator);
      continue;
    }
    const { validator } = rule;
    const result = rule.check(value, judging);
    if (result === undefined) {
      const repeats = rule.implied && errors.some((error) => error.validator === validator.type);
      if (!repeats)
        errors.push({ field: name, validator: validator.type, message: errorMessage(validator, field, given) });
      // To look for a value that the column cannot hold would be an SQL error.
      if (rule.implied) deferred = deferred.filter(({ type }) => type === "custom");
      if (validator.stopIfFalse) break;
    } else if (given !== undefined && result !== value) {
      setField(judging.values, name, result);
      setField(judging.record, name, result);
    }
  }
  return { errors, deferred };
}

/** Whether an update sets the rule's field, or one that the rule reads. */
export function isTouched(rule: Rule, field: ValidatedField, change: Change): boolean {
  if (isGiven(field.name, change)) return true;
  return rule.validator.type !== "readOnly" && rule.reads.some((name) => isGiven(name, change));
}

export function readsStored(rule: Rule, field: ValidatedField, change: Change): boolean {
  const { type } = rule.validator;
  if (type === "readOnly" || type === "transition" || type === "custom") return true;
  return !isGiven(field.name, change) || !rule.reads.every((name) => isGiven(name, change));
}

function applies(rule: Rule, field: ValidatedField, judging: Judging): boolean {
  const { clientOnly, serverOnly, applyWhen } = rule.validator;
  const { fields, unknown } = judging;
  if (judging.side === "server" ? clientOnly : serverOnly) return false;
  if (rule.reads.some((name) => unknown.has(rootOf(name, fields)))) return false;
  if (judging.mode === "update") {
    if (!isTouched(rule, field, judging) || (!judging.stored && readsStored(rule, field, judging))) return false;
  }
  return !applyWhen || judging.conditionHolds?.(applyWhen, judging) === true;
}

function isGiven(name: string, { values, fields }: Change): boolean {
  return getField(values, rootOf(name, fields)) !== undefined;
}

/** The field in which a path such as `address.city` starts. A column's own name may have a dot too. */
function rootOf(path: string, fields: readonly ValidatedField[]): string {
  const dot = path.indexOf(".");
  return dot < 0 || fields.some(({ name }) => name === path) ? path : path.slice(0, dot);
}
