import type { FieldDescription } from "../../model/description.ts";
import { member, mustBeGiven } from "./field-type.ts";
import { block } from "./source-text.ts";

/** The values of a custom operation that declares its `input`. */
export function inputType(input: readonly FieldDescription[]): string {
  // An empty object type would take any values.
  if (input.length === 0) return "{ [name: string]: never }";
  return block(input.flatMap((field) => member(field, "write", !mustBeGiven(field))));
}

/** A record of a custom operation that declares its `output`. */
export function outputType(output: readonly FieldDescription[], mayBeHidden: (name: string) => boolean): string {
  return block(output.flatMap((field) => member(field, "read", mayBeHidden(field.name))));
}
