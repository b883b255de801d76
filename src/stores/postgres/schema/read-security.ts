import type { Grants, TableSecurity } from "../../../model/catalog/table-security.ts";
import type { OperationType } from "../../../model/request.ts";
import type { Connection } from "../database.ts";
import type { CallerRoles } from "./caller-roles.ts";
import { byOid, query, type RelationRow, wanted } from "./catalog-queries.ts";

/** What some roles have alike on one table. */
interface GrantRow {
  readonly oid: number;
  /** Absent for the connecting role. */
  readonly roles: readonly string[] | null;
  readonly operations: readonly OperationType[];
  readonly columns: readonly string[] | null;
  readonly hasPolicies: boolean;
  /** They have the owner's rights, and the table does not force its policies on its owner. */
  readonly isOwner: boolean;
  readonly isBlind: boolean;
}

/** A table with policies that a view reads, by itself or through other views. */
export interface ViewRead {
  readonly oid: number;
  readonly table: string;
  /** The view that reads it with its owner's rights, or that stores its rows. Null if the caller's rights count. */
  readonly through: string | null;
  readonly isStored: boolean;
  readonly blindsServer: boolean;
}

const policiesFor = (role: string): string => `pg_policy WHERE polrelid = c.oid
  AND EXISTS (SELECT FROM unnest(polroles) AS target WHERE target = 0 OR pg_has_role(${role}, target, 'USAGE'))`;

const ownsTable = (role: string): string => `NOT c.relforcerowsecurity AND pg_has_role(${role}, c.relowner, 'USAGE')`;

/** Whether the policies of the table `c` may keep rows from the role, in the commands given. */
const isBlind = (role: string, commands: string): string => `(c.relrowsecurity AND NOT (${ownsTable(role)})
  AND NOT EXISTS (SELECT FROM pg_roles WHERE oid = ${role} AND (rolsuper OR rolbypassrls))
  AND (EXISTS (SELECT FROM ${policiesFor(role)} AND NOT polpermissive AND polcmd IN ('*', ${commands}))
    OR EXISTS (SELECT FROM unnest(ARRAY[${commands}]::"char"[]) AS command WHERE NOT EXISTS (
      SELECT FROM ${policiesFor(role)} AND polcmd IN ('*', command) AND pg_get_expr(polqual, polrelid) = 'true'))))`;

const connectingRole = "(SELECT oid FROM pg_roles WHERE rolname = current_user)";

/** The connecting role also locks, clears and removes the rows that it finds. */
const serverCommands = "'r', 'w', 'd'";

const grantsOf = (roles: string, commands: string): string => `
  SELECT c.oid::int8, r.name, c.relrowsecurity AS "hasPolicies",
    array_remove(ARRAY[
      CASE WHEN has_any_column_privilege(r.id, c.oid, 'SELECT') THEN 'fetch' END,
      CASE WHEN has_any_column_privilege(r.id, c.oid, 'INSERT') THEN 'add' END,
      CASE WHEN has_any_column_privilege(r.id, c.oid, 'UPDATE') THEN 'update' END,
      CASE WHEN has_table_privilege(r.id, c.oid, 'DELETE') THEN 'remove' END], NULL) AS operations,
    CASE WHEN NOT has_table_privilege(r.id, c.oid, 'SELECT') THEN ARRAY(
      SELECT attname FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped
        AND has_column_privilege(r.id, c.oid, attnum, 'SELECT') ORDER BY attnum) END AS columns,
    c.relrowsecurity AND ${ownsTable("r.id")} AS "isOwner", ${isBlind("r.id", commands)} AS "isBlind"
  FROM pg_class c, (${roles}) AS r (id, name)
  WHERE c.oid IN (${wanted}) AND has_schema_privilege(r.id, c.relnamespace, 'USAGE')`;

const callerRoles = "SELECT oid, rolname FROM pg_roles WHERE rolname IN (SELECT json_array_elements_text($2::json))";

const readGrants = query<number, GrantRow>(`
  SELECT oid, array_agg(name) FILTER (WHERE name IS NOT NULL) AS roles,
    operations, columns, "hasPolicies", "isOwner", "isBlind"
  FROM (${grantsOf(callerRoles, "'r'")} UNION ALL ${grantsOf(`SELECT ${connectingRole}, NULL::name`, serverCommands)}) AS each
  WHERE operations <> '{}' GROUP BY oid, name IS NULL, operations, columns, "hasPolicies", "isOwner", "isBlind"`);

// A table is read with the rights that the view just above it says, whatever the views above that one say.
export const readViewReads = query<number, ViewRead>(`
  WITH RECURSIVE reads(root, reader, target, storer) AS (
    SELECT oid, oid, oid, NULL::oid FROM pg_class WHERE oid IN (${wanted})
    UNION SELECT root, target, refobjid, CASE WHEN relkind = 'm' THEN target ELSE storer END
    FROM reads JOIN pg_class c ON c.oid = target JOIN pg_rewrite r ON ev_class = target AND ev_type = '1'
    JOIN pg_depend ON (classid, objid, refclassid) = ('pg_rewrite'::regclass, r.oid, 'pg_class'::regclass)
    WHERE refobjid <> target)
  SELECT root::int8 AS oid, c.oid::regclass::text AS "table", storer IS NOT NULL AS "isStored",
    coalesce(storer, CASE WHEN NOT invoker THEN reader END)::regclass::text AS through,
    ${isBlind(`CASE WHEN invoker THEN ${connectingRole} ELSE v.relowner END`, serverCommands)} AS "blindsServer"
  FROM reads JOIN pg_class c ON c.oid = target JOIN pg_class v ON v.oid = reader,
  LATERAL (SELECT EXISTS (SELECT FROM pg_options_to_table(v.reloptions)
    WHERE CASE WHEN option_name = 'security_invoker' THEN option_value::bool END)) AS options (invoker)
  WHERE c.relrowsecurity ORDER BY 1, 2`);

export interface SecuredTable extends TableSecurity {
  /** The named roles that its policies do not bind, because they own it. */
  readonly owners: readonly string[];
}

const noGrants: Grants = { operations: [] };

/** By each relation's oid. */
export async function readSecurity(
  connection: Connection,
  relations: readonly RelationRow[],
  viewReads: ReadonlyMap<number, readonly ViewRead[]>,
  roles: CallerRoles,
): Promise<Map<number, SecuredTable>> {
  const known = new Set(roles.all);
  const oids = relations.map(({ oid }) => oid);
  const rows = byOid(await readGrants(connection, oids, roles.all));

  function secure({ oid, kind }: RelationRow): SecuredTable {
    const all = (rows.get(oid) ?? []).map((row) => ({
      ...row,
      columns: row.columns ? new Set(row.columns) : undefined,
    }));
    const callers = all.filter((row) => row.roles);
    const server = all.find((row) => !row.roles);
    const byRole = new Map(callers.flatMap((row) => row.roles?.map((role) => [role, row] as const) ?? []));
    const reads = viewReads.get(oid) ?? [];
    return {
      isPersonal: kind === "view" || kind === "foreign" || all.some(({ hasPolicies }) => hasPolicies),
      callers,
      grantsOf: (role) => byRole.get(role) ?? (known.has(role) ? noGrants : undefined),
      server: server ?? noGrants,
      blindsServer: server?.isBlind === true || reads.some(({ blindsServer }) => blindsServer),
      blindsCallers:
        callers.some(({ isBlind }) => isBlind) || reads.some(({ through, blindsServer }) => !through || blindsServer),
      owners: roles.named.filter((role) => byRole.get(role)?.isOwner),
    };
  }
  return new Map(relations.map((relation) => [relation.oid, secure(relation)]));
}
