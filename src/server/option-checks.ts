import { didYouMean } from "../model/nearest-name.ts";

/** Returns what is wrong with a value. It never quotes the value, which may be a secret. */
export type Check = (value: unknown, path: string) => string[];

export function must(expectation: string, holds: (value: unknown) => boolean): Check {
  return (value, path) => (holds(value) ? [] : [`${path} must be ${expectation}.`]);
}

export function listOf(check: Check): Check {
  return (value, path) =>
    Array.isArray(value) ? value.flatMap((item, index) => check(item, `${path}[${index}]`)) : list(value, path);
}

export function objectOf(checks: Record<string, Check>, required: readonly string[] = []): Check {
  const known = new Map(Object.entries(checks));
  return (value, path) => {
    if (!isObject(value)) return [`${path || "The options"} must be an object.`];
    return [...new Set([...Object.keys(value), ...required])].flatMap((name) => {
      const where = path ? `${path}.${name}` : name;
      const check = known.get(name);
      if (!check) return [`${where} is not an option.${didYouMean(name, known.keys())}`];
      return value[name] === undefined && !required.includes(name) ? [] : check(value[name], where);
    });
  };
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function isWebUrl(value: unknown): value is string {
  return typeof value === "string" && /^https?:\/\//.test(value) && URL.canParse(value);
}

export const list = must("a list", Array.isArray);
export const flag = must("true or false", (value) => typeof value === "boolean");
export const text = must("a string that is not empty", (value) => typeof value === "string" && value !== "");
export const texts: Check = (value, path) => (Array.isArray(value) ? listOf(text) : text)(value, path);
export const callable = must("a function", (value) => typeof value === "function");
// Node's timers and PostgreSQL's settings both stop at 32 bits.
export const count = must(
  "a whole number from 1 to 2147483647",
  (value) => typeof value === "number" && Number.isInteger(value) && value >= 1 && value < 2 ** 31,
);
