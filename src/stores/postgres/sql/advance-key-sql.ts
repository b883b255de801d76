import type { Field } from "../../../model/catalog/field.ts";
import type { Layout } from "./layout.ts";
import type { BuiltStatement } from "./statement-builder.ts";

const countable = new Set(["int2", "int4", "int8", "numeric"]);

/**
 * Moves a column's sequence past its greatest value, and never back. The sequence is an identity's, or any that the
 * column's default names. One that has not been used yet tells its place only when it is asked for a value.
 */
export function advanceKeyStatement({ table, from, columns }: Layout, field: Field): BuiltStatement | undefined {
  const column = columns.get(field);
  if (!table || !column || !countable.has(column.shape.held.name)) return undefined;
  const text = `
    WITH sequences AS MATERIALIZED (
      SELECT seqrelid AS id, seqmax FROM pg_sequence
      WHERE seqincrement > 0 AND seqrelid IN (
        SELECT pg_get_serial_sequence($1::oid::regclass::text, $2::text)::regclass::oid
        UNION
        SELECT refobjid FROM pg_attribute
          JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
          JOIN pg_depend ON (classid, objid) = ('pg_attrdef'::regclass, pg_attrdef.oid)
            AND refclassid = 'pg_class'::regclass
        WHERE attrelid = $1::oid AND attname = $2::text))
    SELECT setval(id, top::int8)
    FROM sequences, LATERAL (SELECT max(${column.sql}) AS top FROM ${from} WHERE ${column.sql} <= seqmax) AS stored
    WHERE top > coalesce(pg_sequence_last_value(id), nextval(id))`;
  return { text, parameters: [String(table.oid), column.name] };
}
