import type { DataSource, Relation } from "../../../model/catalog/catalog.ts";
import { compileCatalog } from "../../../model/catalog/compile-catalog.ts";
import type { Field } from "../../../model/catalog/field.ts";
import type { TableLocation } from "../../../model/catalog/storage.ts";
import { tableLocation } from "../../../model/catalog/table-location.ts";
import { checkDescriptors } from "../../../model/descriptor/check-descriptors.ts";
import type { Project, ProjectOptions } from "../../../model/descriptor/project.ts";
import { columnDefinition, quoteName } from "./column-definition.ts";
import { defaultSchema, type Schema, tableKey } from "./read-schema.ts";

/** A table to create, and the sources that lie in it. */
interface NewTable {
  readonly location: TableLocation;
  readonly sources: DataSource[];
}

interface Plan {
  readonly tables: ReadonlyMap<string, NewTable>;
  readonly existing?: Schema;
  /** Undefined for a source that has no table in this database. */
  locate(source: DataSource): TableLocation | undefined;
  columnOf(field: Field): string;
}

const removeActions = { restrict: "", cascade: " ON DELETE CASCADE", setNull: " ON DELETE SET NULL" };

/** The SQL that creates the tables of the declared sources. One that derives its fields from its table has none. */
export function schemaSql(options: ProjectOptions): string {
  return createStatements(checkDescriptors(options))
    .map((statement) => `${statement};\n`)
    .join("\n");
}

/** Creates the tables that one database lacks. Foreign keys come last, so neither order nor cycles matter. */
export function createStatements(project: Project, existing?: Schema): string[] {
  const dbName = existing?.dbName;
  const locate: Plan["locate"] = ({ descriptor }) =>
    descriptor.dbName === dbName ? tableLocation(descriptor) : undefined;
  const { catalog, columnNames } = compileCatalog(project, { table: (location) => existing?.find(location)?.stored });
  const tables = new Map<string, NewTable>();
  for (const source of catalog.sources.values()) {
    const location = locate(source);
    if (!location || source.auditOf || source.descriptor.autoDeriveSchema || existing?.exists(location)) continue;
    if (storedFields(source).length === 0) continue;
    const sources = tables.get(tableKey(location))?.sources ?? [];
    tables.set(tableKey(location), { location, sources: [...sources, source] });
  }
  const inLowerCase = new Set(
    [...catalog.sources.values()].flatMap(({ descriptor, fields }) => (descriptor.ignoreNameCase ? fields : [])),
  );
  const plan: Plan = {
    tables,
    existing,
    locate,
    columnOf(field) {
      const name = field.descriptor.nativeName ?? field.name;
      return columnNames.get(field) ?? (inLowerCase.has(field) ? name.toLowerCase() : name);
    },
  };

  const all = [...tables.values()];
  const schemas = all.flatMap(({ location: { schema = defaultSchema } }) => (schema === defaultSchema ? [] : schema));
  const statements = [
    ...schemas.map((schema) => `CREATE SCHEMA IF NOT EXISTS ${quoteName(schema)}`),
    ...all.map((table) => createTable(table, plan)),
    ...all.flatMap((table) => linkTable(table, plan)),
  ];
  return [...new Set(statements)];
}

function createTable(table: NewTable, plan: Plan): string {
  const columns = new Map<string, Field[]>();
  for (const field of table.sources.flatMap(storedFields)) {
    columns.set(plan.columnOf(field), [...(columns.get(plan.columnOf(field)) ?? []), field]);
  }
  const definitions = [...columns].map(([name, fields]) =>
    columnDefinition(name, fields, {
      inEverySource: fields.length >= table.sources.length,
      referredType: fields.map((field) => referredType(field, table.sources, plan)).find(Boolean),
    }),
  );
  const key = columnList(primaryKeyOf(table), plan);
  const referred = table.sources
    .flatMap(({ children }) => children)
    .filter((relation) => newTableOf(relation.child, plan) && isEnforceable(relation, plan))
    .map(({ parentFields }) => columnList(parentFields, plan));
  const uniques = [...new Set(referred)].filter((columns) => columns !== key).map((columns) => `UNIQUE (${columns})`);
  const parts = [...definitions, ...(key ? [`PRIMARY KEY (${key})`] : []), ...uniques];
  return `CREATE TABLE ${tableName(table.location)} (\n  ${parts.join(",\n  ")}\n)`;
}

function linkTable(table: NewTable, plan: Plan): string[] {
  const name = tableName(table.location);
  const key = primaryKeyOf(table).map(plan.columnOf);
  const relations = table.sources
    .flatMap(({ parents }) => parents)
    .filter(({ childFields }) => childFields.every(isStored));
  return relations.flatMap((relation) => {
    const { childFields, parent, parentFields, onRemove = "restrict" } = relation;
    const columns = columnList(childFields, plan);
    const leadsKey = childFields.every((field, index) => plan.columnOf(field) === key[index]);
    const index = leadsKey ? [] : [`CREATE INDEX ON ${name} (${columns})`];
    const location = plan.locate(parent);
    if (!location || !isEnforceable(relation, plan)) return index;
    const target = `${tableName(plan.existing?.find(location)?.table ?? location)} (${columnList(parentFields, plan)})`;
    return [
      `ALTER TABLE ${name} ADD FOREIGN KEY (${columns}) REFERENCES ${target}${removeActions[onRemove]}`,
      ...index,
    ];
  });
}

/** PostgreSQL needs a unique key to refer to, and would take a tree's `rootValue` for a key that dangles. */
function isEnforceable({ childFields, parent, parentFields }: Relation, plan: Plan): boolean {
  if (![...childFields, ...parentFields].every(isStored)) return false;
  if (childFields.some(({ descriptor }) => (descriptor.rootValue ?? null) !== null)) return false;
  const location = plan.locate(parent);
  if (!location || newTableOf(parent, plan)) return location !== undefined;
  const columns = parentFields.map(plan.columnOf);
  const found = plan.existing?.find(location);
  if (!found) return plan.existing === undefined && parentFields.every(({ primaryKey }) => primaryKey);
  if (found.table.kind === "materializedView") return false;
  return found.stored.uniqueKeys.some(
    (key) => key.length === columns.length && key.every((one) => columns.includes(one)),
  );
}

/** A column that refers to an existing one needs that one's very type: `text` could not refer to a `uuid`. */
function referredType(field: Field, sources: readonly DataSource[], plan: Plan, seen = [field]): string | undefined {
  for (const { childFields, parent, parentFields } of sources.flatMap(({ parents }) => parents)) {
    const target = parentFields[childFields.indexOf(field)];
    const location = plan.locate(parent);
    if (!target || !location || seen.includes(target)) continue;
    const column = plan.existing?.find(location)?.table.columns.find(({ name }) => name === plan.columnOf(target));
    if (!column) return referredType(target, [parent], plan, [...seen, target]);
    if (column.type.name !== "varchar") return column.type.sql;
  }
  return undefined;
}

function newTableOf(source: DataSource, plan: Plan): NewTable | undefined {
  const location = plan.locate(source);
  return location && plan.tables.get(tableKey(location));
}

function primaryKeyOf({ sources }: NewTable): readonly Field[] {
  return sources.find(({ primaryKey }) => primaryKey.length > 0 && primaryKey.every(isStored))?.primaryKey ?? [];
}

function storedFields({ fields }: DataSource): Field[] {
  return fields.filter(isStored);
}

function isStored({ origin }: Field): boolean {
  return origin.kind === "stored";
}

function columnList(fields: readonly Field[], plan: Plan): string {
  return fields.map((field) => quoteName(plan.columnOf(field))).join(", ");
}

function tableName({ schema = defaultSchema, name, anyCase }: TableLocation): string {
  return `${quoteName(schema)}.${quoteName(anyCase ? name.toLowerCase() : name)}`;
}
