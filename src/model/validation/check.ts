import type { Bounds, LocalValidatorDescriptor } from "../descriptor/validator-descriptor.ts";
import type { DSRecord, Value } from "../values/value.ts";
import { ValueError } from "../values/value-error.ts";
import type { RegexpCompiler } from "./native-regexp.ts";
import type { ValidatedField } from "./validated-field.ts";

/** A compiled validator. It gives the value to go on with, or undefined when the value fails. */
export type Check = (value: Value, context: CheckContext) => Value | undefined;

export interface CheckContext {
  /** The record as it would be stored. */
  readonly record: DSRecord;
  /** The record before an update. */
  readonly stored?: DSRecord;
  readonly compileRegexp: RegexpCompiler;
}

export type ValidatorOf<T> = Extract<LocalValidatorDescriptor, { readonly type: T }>;

/** How each type of validator is compiled. */
export type CheckTable<T extends LocalValidatorDescriptor["type"] = LocalValidatorDescriptor["type"]> = {
  readonly [K in T]: (validator: ValidatorOf<K>, field: ValidatedField) => Check;
};

/** A check that changes nothing. */
export function passIf(test: (value: Value, context: CheckContext) => boolean): Check {
  return (value, context) => (test(value, context) ? value : undefined);
}

/** The result of a conversion, or undefined when the value does not fit. */
export function attempt<T>(convert: () => T): T | undefined {
  try {
    return convert();
  } catch (error) {
    if (error instanceof ValueError) return undefined;
    throw error;
  }
}

export function isWithin<T>(value: T, { min, max, exclusive }: Bounds<T>, compare: (a: T, b: T) => number): boolean {
  const inOrder = (low: T, high: T): boolean => (exclusive ? compare(low, high) < 0 : compare(low, high) <= 0);
  return (min === undefined || inOrder(min, value)) && (max === undefined || inOrder(value, max));
}
