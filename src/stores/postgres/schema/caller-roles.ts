import { SetupError } from "../../../model/errors.ts";
import type { RowSecurityOptions } from "../../../model/row-security.ts";
import type { Connection } from "../database.ts";
import { quoteName } from "../sql/quote.ts";
import { query } from "./catalog-queries.ts";

/** The roles under which callers' statements can run in one database. */
export interface CallerRoles {
  /** Those that the options name. */
  readonly named: readonly string[];
  /** With those that a function may be expected to return. */
  readonly all: readonly string[];
  readonly warnings: readonly string[];
}

interface RoleRow {
  readonly name: string;
  readonly isSuperuser: boolean;
  readonly bypasses: boolean;
  readonly canAssume: boolean;
  readonly isConnecting: boolean;
  readonly reachesSchema: boolean;
}

// Takes names, or with none gives every role. Until it exists, our schema is taken to be the connecting role's, with that role's default privileges.
const readRoles = query<string, RoleRow>(`
  SELECT rolname AS name, rolsuper AS "isSuperuser", rolsuper OR rolbypassrls AS bypasses,
    pg_has_role(session_user, r.oid,
      CASE WHEN current_setting('server_version_num')::int >= 160000 THEN 'SET' ELSE 'MEMBER' END) AS "canAssume",
    rolname = current_user AS "isConnecting",
    coalesce((SELECT has_schema_privilege(r.oid, n.oid, 'USAGE') FROM pg_namespace n WHERE nspname = 'dsrpc'),
      pg_has_role(r.oid, current_user, 'USAGE') OR EXISTS (
        SELECT FROM pg_default_acl, aclexplode(defaclacl)
        WHERE defaclobjtype = 'n' AND pg_get_userbyid(defaclrole) = current_user AND privilege_type = 'USAGE'
          AND (grantee = 0 OR pg_has_role(r.oid, grantee, 'USAGE')))) AS "reachesSchema"
  FROM pg_roles r WHERE json_array_length($1::json) = 0 OR rolname = current_user OR rolname IN (SELECT json_array_elements_text($1::json))
  ORDER BY rolname`);

/** Throws a `SetupError` for a named role that no statement could run under. */
export async function readCallerRoles(
  connection: Connection,
  { role, anonymousRole, roles }: RowSecurityOptions,
  dbName?: string,
): Promise<CallerRoles> {
  const options = new Map(roles?.map((name, at) => [name, `roles[${at}]`]));
  if (anonymousRole !== undefined) options.set(anonymousRole, "anonymousRole");
  if (typeof role === "string") options.set(role, "role");
  const isOpen = typeof role === "function" && !roles;
  const rows = await readRoles(connection, isOpen ? [] : options.keys());
  const connecting = quoteName(rows.find(({ isConnecting }) => isConnecting)?.name ?? "");

  const problems: string[] = [];
  const warnings: string[] = [];
  const where = dbName === undefined ? "" : ` in databases.${dbName}`;
  for (const [name, option] of options) {
    const row = rows.find((one) => one.name === name);
    const subject = `rowSecurity.${option}: The role ${quoteName(name)}`;
    if (!row) problems.push(`${subject} does not exist${where}.`);
    else if (!row.canAssume)
      problems.push(`${subject} cannot be assumed${where}. Run: GRANT ${quoteName(name)} TO ${connecting}`);
    else if (row.bypasses)
      warnings.push(`${subject} bypasses row security${where}, as a superuser or by BYPASSRLS. No policy binds it.`);
    else if (row.reachesSchema)
      warnings.push(`${subject} may use the schema "dsrpc"${where}, which holds every caller's history and replies.`);
  }
  if (problems.length > 0) throw new SetupError(problems);

  const possible = isOpen ? rows.filter(({ canAssume }) => canAssume) : [];
  const unbound = possible.filter(({ bypasses }) => bypasses).map(({ name }) => quoteName(name));
  if (unbound.length > 0) {
    warnings.push(
      `rowSecurity.role is a function, and could return a role that bypasses row security${where}: ` +
        `${unbound.join(", ")}. List those that it may return in rowSecurity.roles.`,
    );
  }
  const likely = possible.filter((row) => !row.isSuperuser && !row.isConnecting && !row.name.startsWith("pg_"));
  const named = [...options.keys()];
  return { named, all: [...new Set([...named, ...likely.map(({ name }) => name)])], warnings };
}
