import type { z } from "zod";
import { didYouMean } from "../nearest-name.ts";
import type { Place } from "./place.ts";

type Issue = z.core.$ZodRawIssue;

/** The readers of a descriptor recurse. Criteria at their greatest depth take two levels for each of theirs. */
export const maxDepth = 256;

const kinds: { readonly [expected: string]: string } = {
  array: "a list",
  boolean: "true or false",
  int: "a whole number",
  object: "an object",
  record: "an object",
};

/** Reports every way in which `input` departs from the schema, and tells whether there was none. */
export function checkShape<T>(schema: z.ZodType<T>, input: unknown, place: Place): input is T {
  if (isTooDeep(input)) return place.report(`holds itself, or is nested more than ${maxDepth} deep.`) ?? false;
  // Messages are made during parsing, since a finished issue has no schema to suggest names from.
  const result = schema.safeParse(input, { error: explain, reportInput: true });
  for (const issue of result.error?.issues ?? []) {
    const at = place.at(...issue.path);
    if (issue.code === "unrecognized_keys") {
      const hints = issue.message.split("\n");
      for (const [index, key] of issue.keys.entries()) at.at(key).report(`is not a property.${hints[index] ?? ""}`);
    } else {
      at.report(issue.input === undefined ? "is missing." : issue.message.replace(/(?<![.?])$/, "."));
    }
  }
  return result.success;
}

/** A `store` is skipped: it is the app's own object, and no reader recurses into it. */
function isTooDeep(input: unknown): boolean {
  const isData = (value: unknown): value is object =>
    Array.isArray(value) || (Object(value) === value && Object.getPrototypeOf(value) === Object.prototype);
  let level = new Set([input].filter(isData));
  for (let depth = 0; depth < maxDepth && level.size > 0; depth++) {
    const parts = [...level].flatMap((one) => Object.entries(one)).filter(([name]) => depth > 0 || name !== "store");
    level = new Set(parts.map(([, part]) => part).filter(isData));
  }
  return level.size > 0;
}

function explain(issue: Issue): string {
  switch (issue.code) {
    case "unrecognized_keys":
      return issue.keys.map((key) => didYouMean(key, propertiesOf(issue))).join("\n");
    case "invalid_type":
      return `must be ${kinds[issue.expected] ?? `a ${issue.expected}`}.`;
    case "invalid_value":
      return mustBeOneOf(issue.values, issue.input);
    case "too_small":
      return issue.origin === "string" || issue.origin === "array"
        ? "must not be empty."
        : `must be ${issue.inclusive ? "at least" : "more than"} ${issue.minimum}.`;
    case "invalid_union":
      if (issue.discriminator === undefined || !Array.isArray(issue.options)) return "is not valid.";
      return mustBeOneOf(issue.options, Reflect.get(Object(issue.input), issue.discriminator));
    default:
      return "is not valid.";
  }
}

function mustBeOneOf(values: readonly unknown[], input: unknown): string {
  const names = values.map(String);
  return `must be one of ${names.join(", ")}.${typeof input === "string" ? didYouMean(input, names) : ""}`;
}

function propertiesOf({ inst }: Issue): string[] {
  return inst && "shape" in inst ? Object.keys(Object(inst.shape)) : [];
}
