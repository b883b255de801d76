import type { Connection } from "../database.ts";
import type { Constraint, Table } from "../table.ts";

export interface RelationRow {
  readonly oid: number;
  readonly schema: string;
  readonly name: string;
  readonly kind: Table["kind"];
  /** A partition, or part of an extension. */
  readonly auxiliary: boolean;
  readonly isVisible: boolean;
  /** The role may use its schema. */
  readonly isInReach: boolean;
  readonly readable: boolean;
}

export interface AbilityRow {
  readonly oid: number;
  /** A bit for each command that it takes: 4 for UPDATE, 8 for INSERT and 16 for DELETE. */
  readonly commands: number;
  /** The same bits, for the commands that the role may give. */
  readonly granted: number;
  /** It or a partition has a trigger or a rule of the user's on INSERT, or is a foreign table. */
  readonly hasInsertTriggers: boolean;
  /** A default or a check of its columns calls a function of the user's. */
  readonly insertsCallFunctions: boolean;
  readonly refersToItself: boolean;
  readonly hasRowSecurity: boolean;
  /** Those policies bind the role. */
  readonly isUnderPolicies: boolean;
  readonly hasHeirs: boolean;
}

export interface ColumnRow {
  readonly oid: number;
  readonly name: string;
  readonly type: number;
  readonly modifier: number;
  readonly notNull: boolean;
  readonly default: string | null;
  readonly identity: boolean;
  readonly identitySequence: string | null;
  readonly generated: boolean;
  readonly readable: boolean;
  readonly collated: boolean;
  /** Its collation, if it has one, finds only identical texts equal, and has `I` for the capital of `i`. */
  readonly plainEquality: boolean;
}

export interface TypeRow {
  readonly oid: number;
  readonly name: string;
  readonly sql: string;
  readonly builtIn: boolean;
  readonly textual: boolean;
  readonly comparable: boolean;
  readonly element: number | null;
  readonly labels: readonly string[] | null;
  /** This and the rest are for a domain. */
  readonly base: number | null;
  readonly modifier: number;
  readonly notNull: boolean;
  readonly default: string | null;
  readonly checks: readonly string[];
}

export interface ConstraintRow extends Constraint {
  readonly oid: number;
  readonly name: string;
  /** It is the table's own, and holds for the plain values of all rows. */
  readonly whole: boolean;
  readonly parent: number | null;
  readonly parentColumns: readonly string[];
}

export const wanted = "SELECT value::oid FROM json_array_elements_text($1::json)";

/** Each wanted table as the root of itself and of its partitions. */
export const family = `family(root, member) AS (
  SELECT oid, oid FROM pg_class WHERE oid IN (${wanted})
  UNION SELECT root, inhrelid FROM family JOIN pg_inherits ON inhparent = member)`;

const columnNames = (table: string, numbers: string): string => `ARRAY(
  SELECT attname FROM unnest(${numbers}) WITH ORDINALITY AS key(number, position)
  JOIN pg_attribute ON attrelid = ${table} AND attnum = number ORDER BY position)`;

const relations = `
  SELECT c.oid::int8, nspname AS schema, relname AS name,
    CASE relkind WHEN 'r' THEN 'table' WHEN 'p' THEN 'partitioned' WHEN 'v' THEN 'view'
      WHEN 'm' THEN 'materializedView' ELSE 'foreign' END AS kind,
    relispartition OR c.oid IN (
      SELECT objid FROM pg_depend WHERE classid = 'pg_class'::regclass AND deptype = 'e') AS auxiliary,
    pg_table_is_visible(c.oid) AS "isVisible", has_schema_privilege(n.oid, 'USAGE') AS "isInReach",
    has_schema_privilege(n.oid, 'USAGE') AND has_any_column_privilege(c.oid, 'SELECT') AS readable
  FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
  WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname IN (SELECT json_array_elements_text($1::json))
  ORDER BY nspname, relname`;

/** What each wanted table's defaults, checks and column types depend on. Built-in objects have no entries. */
const dependencies = `dependency(root, class, object) AS (
  SELECT root, 'pg_attrdef'::regclass::oid, d.oid FROM family JOIN pg_attrdef d ON adrelid = member
  UNION SELECT root, 'pg_constraint'::regclass, c.oid FROM family JOIN pg_constraint c ON conrelid = member AND contype = 'c'
  UNION SELECT root, 'pg_type'::regclass, atttypid FROM family JOIN pg_attribute ON attrelid = member AND atttypid >= 16384
  UNION SELECT root, next.* FROM dependency, LATERAL (
    SELECT refclassid, refobjid FROM pg_depend WHERE (classid, objid) = (class, object)
      AND refclassid IN ('pg_proc'::regclass, 'pg_operator'::regclass, 'pg_type'::regclass)
    UNION ALL SELECT 'pg_constraint'::regclass, oid FROM pg_constraint WHERE class = 'pg_type'::regclass AND contypid = object
  ) AS next)`;

// What a function says of itself is not believed: IMMUTABLE is often put on one that reads a table.
const abilities = `
  WITH RECURSIVE ${family}, ${dependencies}
  SELECT c.oid::int8,
    CASE WHEN relkind IN ('r', 'p') THEN 28 WHEN relkind = 'm' THEN 0
      ELSE pg_relation_is_updatable(c.oid, true) END AS commands,
    4 * has_any_column_privilege(c.oid, 'UPDATE')::int + 8 * has_any_column_privilege(c.oid, 'INSERT')::int
      + 16 * has_table_privilege(c.oid, 'DELETE')::int AS granted,
    relrowsecurity AS "hasRowSecurity", row_security_active(c.oid) AS "isUnderPolicies", relhassubclass AS "hasHeirs",
    c.oid IN (
      SELECT root FROM family JOIN pg_trigger ON tgrelid = member
      JOIN pg_proc p ON p.oid = tgfoid JOIN pg_namespace n ON n.oid = pronamespace
      -- PostgreSQL 14 calls a trigger internal if a partition has it from its parent.
      WHERE (NOT tgisinternal OR nspname <> 'pg_catalog') AND nspname <> 'dsrpc' AND tgtype & 4 = 4
      UNION SELECT root FROM family JOIN pg_rewrite ON ev_class = member WHERE ev_type = '3'
      UNION SELECT root FROM family JOIN pg_foreign_table ON ftrelid = member) AS "hasInsertTriggers",
    c.oid IN (
      SELECT root FROM dependency JOIN pg_proc p ON (class, object) = ('pg_proc'::regclass, p.oid)
      JOIN pg_language l ON l.oid = prolang WHERE lanname NOT IN ('c', 'internal')) AS "insertsCallFunctions",
    c.oid IN (
      SELECT root FROM family JOIN pg_constraint ON conrelid = member AND contype = 'f'
      WHERE coalesce(pg_partition_root(confrelid), confrelid) = coalesce(pg_partition_root(member), member)
    ) AS "refersToItself"
  FROM pg_class c WHERE c.oid IN (${wanted})`;

// The provider's column is read through JSON because PostgreSQL 14 does not have it.
const codePointCollations = `
  SELECT oid FROM pg_collation
  WHERE collprovider = 'b' OR collprovider = 'c' AND collcollate IN ('C', 'POSIX') OR collprovider = 'd' AND (
    SELECT CASE to_jsonb(d) ->> 'datlocprovider' WHEN 'b' THEN true WHEN 'i' THEN false
      ELSE datcollate IN ('C', 'POSIX') END
    FROM pg_database d WHERE datname = current_database())`;

const plainEqualityCollations = `
  SELECT oid FROM pg_collation own WHERE collisdeterministic AND (CASE WHEN collprovider = 'd'
    THEN (SELECT to_jsonb(d) FROM pg_database d WHERE datname = current_database())
    ELSE to_jsonb(own) END)::text !~* '"(tr|az|crh|ku|tt|turkish|azeri)[-_.@"]'`;

// A view's trigger may do anything with any column, so only a view without one has columns that cannot be written.
const isViewExpression = `CASE WHEN relkind = 'v' AND NOT relhastriggers
  THEN pg_relation_is_updatable(c.oid, false) & 20 = 20 AND NOT pg_column_is_updatable(c.oid, attnum, false)
  ELSE false END`;

const columns = `
  SELECT c.oid::int8, attname AS name, atttypid::int8 AS type, atttypmod AS modifier,
    attnotnull AND (c.oid, attnum) NOT IN (
      SELECT conrelid, conkey[1] FROM pg_constraint WHERE contype = 'n' AND conrelid <> 0 AND NOT convalidated
    ) AS "notNull",
    CASE WHEN atthasdef THEN (
      SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef WHERE adrelid = c.oid AND adnum = attnum) END AS "default",
    attidentity <> '' AS identity,
    CASE WHEN attidentity <> '' THEN pg_get_serial_sequence(c.oid::regclass::text, attname) END AS "identitySequence",
    attidentity = 'a' OR attgenerated <> '' OR ${isViewExpression} AS generated,
    has_column_privilege(c.oid, attnum, 'SELECT') AS readable,
    attcollation <> 0 AND attcollation NOT IN (${codePointCollations}) AS collated,
    attcollation = 0 OR attcollation IN (${plainEqualityCollations}) AS "plainEquality"
  FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
  WHERE c.oid IN (${wanted}) AND attnum > 0 AND NOT attisdropped
  ORDER BY c.oid, attnum`;

const types = `
  WITH RECURSIVE used(oid) AS (
    ${wanted}
    UNION SELECT CASE typtype WHEN 'd' THEN typbasetype ELSE typelem END FROM used JOIN pg_type USING (oid)),
  ordered(oid) AS (
    SELECT opcintype FROM pg_opclass JOIN pg_am am ON am.oid = opcmethod WHERE opcdefault AND amname = 'btree')
  SELECT t.oid::int8, typname AS name, format('%I.%I', nspname, typname) AS sql, nspname = 'pg_catalog' AS "builtIn",
    typcategory = 'S' AS textual,
    typtype IN ('e', 'r', 'm') OR t.oid IN (
      SELECT oid FROM ordered UNION SELECT castsource FROM pg_cast JOIN ordered ON ordered.oid = casttarget
      WHERE castmethod = 'b' AND castcontext = 'i') AS comparable,
    (SELECT e.oid::int8 FROM pg_type e WHERE e.oid = t.typelem AND e.typarray = t.oid) AS element,
    CASE typtype WHEN 'e' THEN ARRAY(SELECT enumlabel FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder)
      END AS labels,
    nullif(typbasetype, 0)::int8 AS base, typtypmod AS modifier, typnotnull AS "notNull",
    pg_get_expr(typdefaultbin, 0) AS "default",
    ARRAY(SELECT conname FROM pg_constraint WHERE contypid = t.oid AND contype = 'c') AS checks
  FROM used JOIN pg_type t USING (oid) JOIN pg_namespace n ON n.oid = typnamespace`;

// Only an index's expression tree says which columns its expressions read, as opposed to its WHERE clause.
const indexedColumns = `(indkey::int2[])[0:indnkeyatts - 1] || ARRAY(
  SELECT DISTINCT found[1]::int2 FROM regexp_matches(indexprs::text, ':varattno ([0-9]+)', 'g') AS found)`;

// A constraint that has an index shares its name with it, so the indexes stand for those.
const constraints = `
  WITH RECURSIVE ${family}
  SELECT root::int8 AS oid, relname AS name,
    CASE WHEN indisprimary THEN 'primaryKey' WHEN indisexclusion THEN 'exclusion' ELSE 'unique' END AS kind,
    ${columnNames("member", indexedColumns)} AS columns,
    root = member AND indisunique AND indisvalid AND indpred IS NULL AND indexprs IS NULL AS whole,
    NULL::int8 AS parent, '{}'::name[] AS "parentColumns"
  FROM family JOIN pg_index ON indrelid = member JOIN pg_class i ON i.oid = indexrelid
  WHERE indisunique OR indisexclusion
  UNION ALL
  SELECT root::int8, conname, CASE contype WHEN 'f' THEN 'foreignKey' ELSE 'check' END,
    ${columnNames("member", "conkey")},
    root = member AND conparentid = 0 AND conindid NOT IN (SELECT indexrelid FROM pg_index WHERE indisexclusion),
    nullif(confrelid, 0)::int8, ${columnNames("confrelid", "confkey")}
  FROM family JOIN pg_constraint ON conrelid = member
  WHERE contype IN ('f', 'c')
  ORDER BY oid, name`;

type CatalogQuery<Key, Row> = (
  connection: Connection,
  keys: Iterable<Key>,
  ...more: Iterable<string>[]
) => Promise<Row[]>;

/** A query that takes lists and answers in JSON, which needs no knowledge of types from the driver. */
export function query<Key, Row>(text: string): CatalogQuery<Key, Row> {
  return async (connection, ...lists) => {
    const parameters = lists.map((list) => JSON.stringify([...new Set<unknown>(list)]));
    const rows = await connection.run({ text: `SELECT to_json(found) FROM (${text}) AS found`, parameters });
    return rows.map(([json]) => JSON.parse(String(json)));
  };
}

export function byOid<Row extends { readonly oid: number }>(rows: readonly Row[]): Map<number, Row[]> {
  const groups = new Map<number, Row[]>();
  for (const row of rows) {
    const group = groups.get(row.oid);
    if (group) group.push(row);
    else groups.set(row.oid, [row]);
  }
  return groups;
}

/** Takes the names of schemas. */
export const readRelations = query<string, RelationRow>(relations);
export const readAbilities = query<number, AbilityRow>(abilities);
export const readColumns = query<number, ColumnRow>(columns);
export const readConstraints = query<number, ConstraintRow>(constraints);
/** Takes the oids of types, and gives those on which they are built too. */
export const readTypes = query<number, TypeRow>(types);
