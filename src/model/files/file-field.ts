import type { Field } from "../catalog/field.ts";

/** What belongs to a field that holds files. */
export interface FileField {
  readonly name?: Field;
  readonly size?: Field;
  readonly date?: Field;
  /** Empty when it takes any type. */
  readonly types: readonly string[];
}
