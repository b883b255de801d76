import type { Caller } from "../../model/caller.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { Operation } from "../../model/catalog/operation.ts";
import { type Grants, mayReadColumn, type TableSecurity } from "../../model/catalog/table-security.ts";
import type { Runtime } from "../call/runtime.ts";

/** Whether the database's own rules judge this caller's statements on the source. */
export function isSecured({ security }: DataSource, { isServer }: Caller): boolean {
  return security !== undefined && !isServer;
}

/** A user with no role may use nothing. A visitor with none may still use what has no table. */
export function lacksRole(source: DataSource, caller: Caller, { rowSecurity }: Runtime): boolean {
  if (!rowSecurity || caller.isServer || rowSecurity.identityOf(caller)) return false;
  return caller.user !== undefined || (source.auditOf ?? source).security !== undefined;
}

/** False where the database is known to refuse. What a handler or SQL of the app's will need is not known. */
export function isGranted(
  source: DataSource,
  { type, binding, sql }: Operation,
  caller: Caller,
  runtime: Runtime,
): boolean {
  const { security } = source.auditOf ?? source;
  if (!security || caller.isServer || binding.handler || sql || type === "validate") return true;
  return possibleGrants(security, caller, runtime)?.some(({ operations }) => operations.includes(type)) ?? true;
}

/** The caller's role may read the field's table, but not its column. */
export function isColumnDenied({ security, column = "" }: Field, caller: Caller, runtime: Runtime): boolean {
  const readers = security && possibleGrants(security, caller, runtime)?.filter(mayFetch);
  return readers !== undefined && readers.length > 0 && !readers.some((grants) => mayReadColumn(grants, column));
}

/** Some caller's role may read the field's column, so that it exists is no secret of the server's. */
export function isCallersColumn({ security, column = "" }: Field): boolean {
  return security?.callers.some((grants) => mayReadColumn(grants, column)) ?? true;
}

function mayFetch({ operations }: Grants): boolean {
  return operations.includes("fetch");
}

/** Undefined for a role that is newer than the catalog. A runtime that only describes takes the caller for any of them. */
function possibleGrants(
  security: TableSecurity,
  caller: Caller,
  { rowSecurity }: Runtime,
): readonly Grants[] | undefined {
  if (!rowSecurity) return security.callers;
  const role = rowSecurity.identityOf(caller)?.role;
  const grants = role === undefined ? undefined : security.grantsOf(role);
  return grants && [grants];
}
