import type { DataSource } from "../../../model/catalog/catalog.ts";
import type { Field } from "../../../model/catalog/field.ts";
import { type DSRecord, getField } from "../../../model/values/value.ts";
import type { Statement } from "../database.ts";
import { naturalShape } from "../sql/expression/expression.ts";
import { auditColumns } from "../sql/layout.ts";

const text = `
  INSERT INTO dsrpc.audit (source, operation_type, modifier, change_time, changed_fields, record)
  SELECT $1, operation_type, modifier, change_time::timestamptz, changed_fields::text[], record
  FROM jsonb_to_recordset($2) AS entry (operation_type text, modifier text, change_time text, changed_fields text, record jsonb)`;

export function auditStatement(audited: DataSource, records: readonly DSRecord[]): Statement {
  const history = audited.audit?.source;
  if (!history) throw new Error(`"${audited.id}" is not audited`);
  const own = auditColumns(audited);
  const others = history.fields.filter((field) => !own.has(field));
  const entries = records.map((record) => ({
    ...Object.fromEntries([...own].map(([field, column]) => [column, textOf(record, field)])),
    record: Object.fromEntries(others.map((field) => [field.name, textOf(record, field)])),
  }));
  return { text, parameters: [history.id, JSON.stringify(entries)] };
}

function textOf(record: DSRecord, field: Field): string | null {
  const value = getField(record, field.name) ?? null;
  return value === null ? null : naturalShape(field).codec.encode(value);
}
