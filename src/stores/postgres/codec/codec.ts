import type { Value } from "../../../model/values/value.ts";

/** Between PostgreSQL's text and a canonical value, neither of them null. What does not fit is a `ValueError`. */
export interface Codec {
  decode(text: string): Value;
  /** A datum of this type is already what `decode` would make of its text. */
  readonly keeps?: "number" | "boolean";
  encode(value: Value): string;
}
