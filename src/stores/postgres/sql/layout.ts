import type { Term } from "../../../engine/query.ts";
import type { DataSource } from "../../../model/catalog/catalog.ts";
import type { Field } from "../../../model/catalog/field.ts";
import { fromStored, storedFormOf, toStored } from "../../../model/values/stored-form.ts";
import { isNumeric } from "../../../model/values/value-type.ts";
import type { Table, TableMapping } from "../table.ts";
import { builtIn, castTo, type Expression, naturalShape, type Shape, shapeOf } from "./expression/expression.ts";
import { quoteName, quoteText } from "./quote.ts";

/** Where a source's rows are, in SQL. */
export interface Layout {
  readonly source: DataSource;
  readonly table?: Table;
  /** What follows FROM. */
  readonly from: string;
  /** What the rest of the statement calls it: the table's own name, so that custom SQL can too. */
  readonly alias: string;
  readonly columns: ReadonlyMap<Field, LaidColumn>;
}

export interface LaidColumn extends Expression {
  /** Unquoted. */
  readonly name: string;
}

/** The mapping for a history is that of the source which it records. */
export function layOut(source: DataSource, mapping: TableMapping | undefined): Layout {
  if (source.auditOf) return layOutAudit(source, source.auditOf, mapping);
  const alias = quoteName(mapping?.table.name ?? source.id);
  const columns = new Map<Field, LaidColumn>();
  for (const field of source.fields) {
    if (field.origin.kind !== "stored") continue;
    const { multipleStorage, multipleStorageSeparator, nativeName } = field.descriptor;
    const column = mapping?.columns.get(field);
    const name = column?.name ?? selectedName(source, nativeName ?? field.name);
    const sql = `${alias}.${quoteName(name)}`;
    const shape = column && shapeOf(field, column.type, column.isArray, multipleStorage, multipleStorageSeparator);
    columns.set(field, { name, ...(shape ? { sql, shape: inStoredForm(field, shape) } : ofUnknownType(sql, field)) });
  }
  const from = mapping ? `${quoteName(mapping.table.schema)}.${alias}` : alias;
  return { source, table: mapping?.table, from, alias, columns };
}

/** The same table under another name. */
export function withAlias(layout: Layout, name: string): Layout {
  const alias = quoteName(name);
  if (alias === layout.alias) return layout;
  const columns = [...layout.columns].map(
    ([field, column]) => [field, { ...column, sql: `${alias}.${quoteName(column.name)}` }] as const,
  );
  return { ...layout, alias, columns: new Map(columns) };
}

/** The column that a term is, as it stands. */
export function columnOf(term: Term, { columns }: Layout): LaidColumn | undefined {
  return term.kind === "field" && !term.only ? columns.get(term.field) : undefined;
}

/** What SQL of the app's calls a column that no table confirms. */
export function selectedName({ descriptor }: DataSource, name: string): string {
  return descriptor.ignoreNameCase ? name.toLowerCase() : name;
}

function inStoredForm(field: Field, shape: Shape): Shape {
  const form = storedFormOf(field.type, field.descriptor);
  if (typeof form !== "object") return shape;
  const codec: Shape["codec"] = { decode: (text) => fromStored(text, form), encode: (value) => toStored(value, form) };
  return { ...shape, form, codec };
}

/** SQL of the app's, as the field's type. A number is not cast, which could round it: reading it will check it instead. */
export function ofUnknownType(sql: string, field: Field): Expression {
  if (field.descriptor.sqlStorageStrategy) {
    return { sql: `(${sql})`, shape: inStoredForm(field, shapeOf(field, builtIn("text"), false)) };
  }
  if (!isNumeric(field.type) || field.multiple) return castTo(sql, field);
  return { sql: `(${sql})`, shape: shapeOf(field, builtIn("numeric"), false) };
}

/**
 * All history is in one table of ours, with each record as JSON. So auditing needs no table of the user's, and none has
 * to follow when columns come and go. The values in it are text, since JSON would round a long number.
 */
function layOutAudit(source: DataSource, audited: DataSource, mapping: TableMapping | undefined): Layout {
  const alias = quoteName(source.id);
  const own = auditColumns(audited);
  const columns = new Map<Field, LaidColumn>();
  for (const field of source.fields) {
    const name = own.get(field);
    const expression = name
      ? { sql: `${alias}.${name}`, shape: naturalShape(field) }
      : castTo(`${alias}.record ->> ${quoteText(field.name)}`, field);
    // A rule that searches must find the same words in a record's history as in the record.
    const recorded = audited.fieldsByName.get(field.name);
    const held = { ...expression.shape.held, search: recorded && mapping?.columns.get(recorded)?.type.search };
    columns.set(field, { name: field.name, sql: expression.sql, shape: { ...expression.shape, held } });
  }
  const from = `(SELECT * FROM dsrpc.audit WHERE source = ${quoteText(source.id)}) AS ${alias}`;
  return { source, from, alias, columns };
}

/** The fields of an audit source that have columns of their own. */
export function auditColumns({ audit }: DataSource): ReadonlyMap<Field, string> {
  if (!audit) return new Map();
  const { revision, operationType, modifier, changeTime, changedFields } = audit.fields;
  return new Map([
    [revision, "revision"],
    [operationType, "operation_type"],
    [modifier, "modifier"],
    [changeTime, "change_time"],
    [changedFields, "changed_fields"],
  ]);
}
