import { createTableRelationsHelpers, type DrizzleConfig, getTableColumns, is, One, Relations } from "drizzle-orm";
import { CasingCache } from "drizzle-orm/casing";
import { getTableConfig, type PgColumn, PgTable } from "drizzle-orm/pg-core";
import type { DataSourceDescriptor } from "../../model/descriptor/data-source-descriptor.ts";
import type { FieldDescriptor } from "../../model/descriptor/field-descriptor.ts";
import { SetupError } from "../../model/errors.ts";
import { didYouMean } from "../../model/nearest-name.ts";
import { getField } from "../../model/values/value.ts";
import { columnField } from "./column-field.ts";
import { withColumnFunctions } from "./column-functions.ts";

type Settings = Omit<DataSourceDescriptor, "id">;

export interface DrizzleSourceOptions<Schema> {
  /** As in Drizzle's configuration: how a column with no name of its own is called in the database. */
  readonly casing?: DrizzleConfig["casing"];
  /** What Drizzle does not know, by source: access rules, validators, bindings. Fields are merged by name. */
  readonly settings?: { readonly [Id in keyof Schema as Schema[Id] extends PgTable ? Id : never]?: Settings };
}

interface Reference {
  readonly columns: readonly object[];
  readonly foreignColumns: readonly object[];
}

/** A data source for each PostgreSQL table of a Drizzle schema. Its key there is its id, and fields are named likewise. */
export function drizzleSources<Schema extends Record<string, unknown>>(
  schema: Schema,
  options: DrizzleSourceOptions<Schema> = {},
): DataSourceDescriptor[] {
  const tables = Object.entries(schema).flatMap(([id, table]) => (is(table, PgTable) ? { id, table } : []));
  const ids = tables.map(({ id }) => id);
  const settings: Readonly<Record<string, Settings | undefined>> = options.settings ?? {};
  // With no descriptors, a server would publish the whole database.
  if (ids.length === 0) throw new SetupError("drizzleSources was given no pgTable. Pass an object of tables.");
  const unknown = Object.keys(settings).find((id) => !ids.includes(id));
  if (unknown) throw new SetupError(`settings.${unknown} is not a table of the schema.${didYouMean(unknown, ids)}`);

  const casing = new CasingCache(options.casing);
  const paths = new Map<object | undefined, string>(
    tables.flatMap(({ id, table }) => columnsOf(table).map(([name, column]) => [column, `${id}.${name}`] as const)),
  );
  return tables.map(({ id, table }) => {
    const config = getTableConfig(table);
    const keyNames = config.primaryKeys.flatMap(({ columns }) => columns.map(({ name }) => name));
    const references = referencesFrom(table, schema);
    const fields = columnsOf(table).map(([name, column]): FieldDescriptor => {
      const targets = references.map(({ columns, foreignColumns }) => foreignColumns[indexIn(columns, column)]);
      return {
        name,
        nativeName: casing.getColumnCasing(column),
        ...columnField(column),
        primaryKey: column.primary || keyNames.includes(column.name) || undefined,
        foreignKey: targets.map((target) => paths.get(original(target))).find(Boolean),
      };
    });
    const own = getField(settings, id) ?? {};
    const operationBindings = withColumnFunctions(getTableColumns(table), own.operationBindings ?? []);
    const location = { tableName: config.name, schema: config.schema };
    return { ...location, ...own, id, fields: merged(fields, own.fields ?? []), operationBindings };
  });
}

function columnsOf(table: PgTable): [name: string, column: PgColumn][] {
  return Object.entries(getTableColumns(table));
}

/** Constraints, and relations that only Drizzle knows. The shortest come first, since a field has one `foreignKey`. */
function referencesFrom(table: PgTable, schema: Record<string, unknown>): Reference[] {
  const constraints = getTableConfig(table).foreignKeys.map((key) => key.reference());
  const related = Object.values(schema)
    .flatMap((one) => (is(one, Relations) && one.table === table ? [one] : []))
    .flatMap(({ config }) => Object.values(config(createTableRelationsHelpers(table))))
    .flatMap((relation) => (is(relation, One) && relation.config ? relation.config : []))
    .map(({ fields, references }) => ({ columns: fields, foreignColumns: references }));
  return [...constraints, ...related].sort((a, b) => a.columns.length - b.columns.length);
}

function indexIn(columns: readonly object[], column: PgColumn): number {
  return columns.findIndex((other) => original(other) === column);
}

/** A table's constraints are given stand-ins for its columns. */
function original(column: object | undefined): PgColumn | undefined {
  const { table, name } = (column ?? {}) as Partial<PgColumn>;
  return table && columnsOf(table).find(([, other]) => other.name === name)?.[1];
}

function merged(derived: readonly FieldDescriptor[], own: readonly FieldDescriptor[]): FieldDescriptor[] {
  const byName = new Map(derived.map((field) => [field.name, field]));
  for (const field of own) byName.set(field.name, { ...byName.get(field.name), ...field });
  return [...byName.values()];
}
