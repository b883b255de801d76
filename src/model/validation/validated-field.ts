import type { Field } from "../catalog/field.ts";

/** As much of a field as validation reads. A client can make one from the server's description. */
export type ValidatedField = Pick<
  Field,
  | "name"
  | "title"
  | "type"
  | "multiple"
  | "enumOrder"
  | "required"
  | "nullable"
  | "hasDefault"
  | "length"
  | "scale"
  | "range"
  | "valueMap"
  | "validators"
> & { readonly fields?: readonly ValidatedField[] };
