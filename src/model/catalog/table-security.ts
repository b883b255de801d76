import type { OperationType } from "../request.ts";

/** What one database role may do with a table. */
export interface Grants {
  readonly operations: readonly OperationType[];
  /** The columns that it may read. Absent if it may read all. */
  readonly columns?: ReadonlySet<string>;
}

/** What the database's own rules mean for a table under `rowSecurity`, as they stood when it was loaded. */
export interface TableSecurity {
  /** Callers may have different rows: it has policies, or it is a view, which can ask who is calling. */
  readonly isPersonal: boolean;
  /** The grants of the callers' roles that have any. */
  readonly callers: readonly Grants[];
  /** Undefined for a role that was not known at the load. */
  grantsOf(role: string): Grants | undefined;
  /** Those of the connecting role. */
  readonly server: Grants;
  /** Policies keep some rows from the connecting role. */
  readonly blindsServer: boolean;
  /** The same for some caller's role. */
  readonly blindsCallers: boolean;
}

export function mayReadColumn({ operations, columns }: Grants, column: string): boolean {
  return operations.includes("fetch") && (columns?.has(column) ?? true);
}

/** Whether the connecting role can do these things to every row. Without `rowSecurity` that is taken on trust. */
export function serverCan(security: TableSecurity | undefined, ...operations: OperationType[]): boolean {
  return !security || (!security.blindsServer && operations.every((type) => security.server.operations.includes(type)));
}
