export const fieldTypes = [
  "text",
  "enum",
  "integer",
  "sequence",
  "float",
  "bigint",
  "decimal",
  "boolean",
  "date",
  "time",
  "datetime",
  "json",
  "binary",
] as const;

/** How a value is written in a record. */
export type FieldType = (typeof fieldTypes)[number];

/** All that is needed to convert and compare the values of a field, or of anything computed from fields. */
export interface ValueType {
  readonly type: FieldType;
  /** The value is a list of `type`. */
  readonly multiple: boolean;
  /** The labels of a PostgreSQL enum, in the order in which they compare. The column can hold no other. */
  readonly enumOrder?: readonly string[];
}

export function isNumeric(type: FieldType): boolean {
  return type === "integer" || type === "sequence" || type === "float" || type === "bigint" || type === "decimal";
}

export function isTextual(type: FieldType): boolean {
  return type === "text" || type === "enum";
}
