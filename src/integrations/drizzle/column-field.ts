import { is } from "drizzle-orm";
import { PgArray, type PgColumn } from "drizzle-orm/pg-core";
import type { FieldDescriptor } from "../../model/descriptor/field-descriptor.ts";
import type { FieldType } from "../../model/values/value-type.ts";

/** By the first word of a column's type in SQL. Any other type is text. */
const types = new Map<string, FieldType>([
  ["smallint", "integer"],
  ["integer", "integer"],
  ["smallserial", "sequence"],
  ["serial", "sequence"],
  ["bigint", "bigint"],
  ["bigserial", "bigint"],
  ["real", "float"],
  ["double", "float"],
  ["numeric", "decimal"],
  ["boolean", "boolean"],
  ["date", "date"],
  ["time", "time"],
  ["timestamp", "datetime"],
  ["json", "json"],
  ["jsonb", "json"],
  ["bytea", "binary"],
]);

/** What a Drizzle column says of its field's values. Defaults and nulls are read from the database. */
export function columnField(column: PgColumn): Omit<FieldDescriptor, "name"> {
  if (is(column, PgArray)) return { ...columnField(column.baseColumn), multiple: true };
  const sqlType = column.getSQLType();
  if (column.enumValues?.length) return { type: "enum", valueMap: column.enumValues };
  const length = /^(?:var)?char\((\d+)\)$/.exec(sqlType)?.[1];
  if (length) return { type: "text", length: Number(length) };
  // A time of day with a zone has no field type of its own.
  if (/^time\b.*with time zone/.test(sqlType)) return { type: "text" };
  const type = types.get(sqlType.split(/[ (]/)[0] ?? "") ?? "text";
  return { type: type === "integer" && column.generatedIdentity ? "sequence" : type };
}
