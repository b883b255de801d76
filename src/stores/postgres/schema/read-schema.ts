import type { StoredTable, TableLocation } from "../../../model/catalog/storage.ts";
import { mayReadColumn, type TableSecurity } from "../../../model/catalog/table-security.ts";
import { didYouMean } from "../../../model/nearest-name.ts";
import type { OperationType } from "../../../model/request.ts";
import type { Connection } from "../database.ts";
import type { Constraint, Table } from "../table.ts";
import type { CallerRoles } from "./caller-roles.ts";
import {
  type AbilityRow,
  byOid,
  type ConstraintRow,
  type RelationRow,
  readAbilities,
  readColumns,
  readConstraints,
  readRelations,
  readTypes,
} from "./catalog-queries.ts";
import { type DescribedColumn, describeColumn } from "./describe-column.ts";
import { readSecurity, readViewReads, type SecuredTable, type ViewRead } from "./read-security.ts";
import { readSearchClues } from "./read-text-search.ts";
import { readViolable } from "./read-violable.ts";

export interface DescribedTable {
  readonly table: Table;
  readonly stored: StoredTable;
  readonly viewReads: readonly ViewRead[];
  /** As in `SecuredTable`. */
  readonly owners: readonly string[];
}

/** The tables that were asked for, as far as they exist and may be read. */
export interface Schema {
  /** Absent for the main database. */
  readonly dbName?: string;
  readonly tables: readonly DescribedTable[];
  find(location: TableLocation): DescribedTable | undefined;
  exists(location: TableLocation): boolean;
  /** Why `find` gives nothing. */
  explain(location: TableLocation): string;
}

export const defaultSchema = "public";

const commandBits = [
  ["add", 8],
  ["update", 4],
  ["remove", 16],
] as const satisfies [OperationType, number][];

export function tableKey({ schema = defaultSchema, name, anyCase }: TableLocation): string {
  return JSON.stringify([schema, anyCase ? name.toLowerCase() : name]);
}

/** Reads those of the tables that are in this database, or without a list all that are worth serving in `public`. */
export async function readSchema(
  connection: Connection,
  everywhere?: readonly TableLocation[],
  dbName?: string,
  roles?: CallerRoles,
): Promise<Schema> {
  const isHere = (location: TableLocation): boolean => location.dbName === dbName;
  const locations = everywhere?.filter(isHere);
  const schemas = locations?.map(({ schema = defaultSchema }) => schema) ?? [defaultSchema];
  const relations = await readRelations(connection, schemas);
  const existing = new Set(relations.map(tableKey));
  const inAnyCase = new Map(relations.map((row) => [tableKey({ ...row, anyCase: true }), tableKey(row)]));
  const keyOf = (location: TableLocation): string => {
    const key = tableKey(location);
    return location.anyCase && !existing.has(key) ? (inAnyCase.get(key) ?? key) : key;
  };
  const keys = locations && new Set(locations.map(keyOf));
  const wanted = relations.filter((row) => row.isInReach && (keys ? keys.has(tableKey(row)) : !row.auxiliary));
  const views = wanted.filter(({ kind }) => kind === "view" || kind === "materializedView").map(({ oid }) => oid);
  const viewReads = byOid(await readViewReads(connection, views));
  const security = roles && (await readSecurity(connection, wanted, viewReads, roles));
  // A table that only the connecting role can use is for server code, and so is served only where it is declared.
  const usable = wanted.filter(
    ({ oid, readable }) => security?.get(oid)?.callers.length || (readable && (!security || keys)),
  );
  const tables = await describeTables(connection, usable, viewReads, security);

  const found = new Map(tables.map((described) => [tableKey(described.table), described]));
  return {
    dbName,
    tables,
    find: (location) => (isHere(location) ? found.get(keyOf(location)) : undefined),
    exists: (location) => isHere(location) && existing.has(keyOf(location)),
    explain(location) {
      const { schema = defaultSchema, name } = location;
      if (existing.has(keyOf(location))) return `The database role may not read "${schema}"."${name}".`;
      const names = relations.filter((row) => row.schema === schema).map((row) => row.name);
      return `The schema "${schema}" has no table or view "${name}".${didYouMean(name, names)}`;
    },
  };
}

async function describeTables(
  connection: Connection,
  relations: readonly RelationRow[],
  viewReads: ReadonlyMap<number, readonly ViewRead[]>,
  secured: ReadonlyMap<number, SecuredTable> | undefined,
): Promise<DescribedTable[]> {
  const oids = relations.map(({ oid }) => oid);
  const abilities = byOid(await readAbilities(connection, oids));
  const constraints = byOid(await readConstraints(connection, oids));
  const violable = byOid(await readViolable(connection, oids));
  const searchClues = await readSearchClues(connection, oids);
  const columnRows = await readColumns(connection, oids);
  const typeOids = columnRows.map(({ type }) => type);
  const types = new Map((await readTypes(connection, typeOids)).map((type) => [type.oid, type]));
  const columns = byOid(columnRows);
  return relations.flatMap((relation) => {
    const security = secured?.get(relation.oid);
    const clues = searchClues.get(relation.oid) ?? [];
    const described = (columns.get(relation.oid) ?? []).map((row) =>
      forCallers(describeColumn(row, types, clues), security),
    );
    const rules = constraints.get(relation.oid) ?? [];
    const met = violable.get(relation.oid) ?? [];
    const constraintNames = [...met.flatMap(({ names }) => names), ...described.flatMap(({ checks }) => checks)];
    return (abilities.get(relation.oid) ?? []).map((ability) => ({
      table: {
        ...toTable(relation, ability, described, rules),
        violable: met,
        canLock: canLock(relation, ability, security),
      },
      stored: {
        ...toStoredTable(relation, ability, described, rules, security),
        constraintNames,
        canLock: canLock(relation, ability, security),
      },
      viewReads: viewReads.get(relation.oid) ?? [],
      owners: security?.owners ?? [],
    }));
  });
}

/** Where callers use a table, the columns that count are those that they may read, or all if they only write to it. */
function forCallers(described: DescribedColumn, security: TableSecurity | undefined): DescribedColumn {
  if (!security?.callers.length) return described;
  const { column, stored } = described;
  const readers = security.callers.filter(({ operations }) => operations.includes("fetch"));
  const readable = readers.length === 0 || readers.some((grants) => mayReadColumn(grants, column.name));
  return {
    ...described,
    column: { ...column, readable },
    stored: { ...stored, readable: readable || stored.readable, isPrivate: !readable },
  };
}

/** Locking takes the right to update, and under policies it finds only the rows that could be updated. */
function canLock({ kind }: RelationRow, { granted, isUnderPolicies }: AbilityRow, security?: TableSecurity): boolean {
  if (kind !== "table" && kind !== "partitioned") return false;
  if (!security) return (granted & 4) !== 0 && !isUnderPolicies;
  const readers = security.callers.filter(({ operations }) => operations.includes("fetch"));
  return !security.isPersonal && readers.every(({ operations }) => operations.includes("update"));
}

function toTable(
  { oid, schema, name, kind, isVisible }: RelationRow,
  { hasInsertTriggers, insertsCallFunctions, refersToItself, hasRowSecurity, hasHeirs }: AbilityRow,
  columns: readonly DescribedColumn[],
  rules: readonly ConstraintRow[],
): Omit<Table, "canLock" | "violable"> {
  const constraints = new Map<string, Constraint>();
  for (const { column, checks } of columns) {
    for (const check of checks) {
      constraints.set(check, { kind: "check", columns: [...(constraints.get(check)?.columns ?? []), column.name] });
    }
  }
  for (const rule of rules) constraints.set(rule.name, { kind: rule.kind, columns: [...new Set(rule.columns)] });
  const isTable = kind === "table" || kind === "partitioned";
  const readsRows = insertsCallFunctions || hasRowSecurity || columns.some(({ readsSession }) => readsSession);
  const readsPlainly = kind === "table" && !hasRowSecurity && !hasHeirs;
  return {
    oid,
    schema,
    name,
    kind,
    isVisible,
    columns: columns.map(({ column }) => column),
    constraints,
    insertEffects:
      hasInsertTriggers || !isTable ? "unknown" : readsRows ? "reads" : refersToItself ? "selfReference" : "none",
    readsPlainly,
  };
}

function toStoredTable(
  { oid, name }: RelationRow,
  { commands, granted }: AbilityRow,
  columns: readonly DescribedColumn[],
  rules: readonly ConstraintRow[],
  security: TableSecurity | undefined,
): Omit<StoredTable, "canLock" | "constraintNames"> {
  const whole = rules.filter((rule) => rule.whole);
  const operations = (bits: number) => commandBits.filter(([, bit]) => bits & bit).map(([type]) => type);
  return {
    id: String(oid),
    name,
    columns: columns.map(({ stored }) => stored),
    primaryKey: whole.find(({ kind }) => kind === "primaryKey")?.columns ?? [],
    uniqueKeys: whole.filter(({ kind }) => kind === "primaryKey" || kind === "unique").map((rule) => rule.columns),
    foreignKeys: whole
      .filter(({ kind }) => kind === "foreignKey")
      .map((rule) => ({
        name: rule.name,
        columns: rule.columns,
        parentId: String(rule.parent),
        parentColumns: rule.parentColumns,
      })),
    operations: ["fetch", ...operations(commands)],
    denied: operations(commands & ~granted).filter(
      (type) => !security?.callers.some((grants) => grants.operations.includes(type)),
    ),
    security,
  };
}
