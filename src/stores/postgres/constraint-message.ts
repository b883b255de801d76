import type { PostgresError } from "postgres";
import type { ConstraintMessage } from "../../model/descriptor/data-source-descriptor.ts";
import { getField } from "../../model/values/value.ts";
import type { Layout } from "./sql/layout.ts";
import type { Constraint, Table, ViolableConstraint } from "./table.ts";

/** The constraint that an error names. A trigger may have met one of that name in some other table, which is not it. */
export function violated(error: PostgresError, table: Table | undefined): ViolableConstraint[] {
  const named = table?.violable.filter(({ names }) => names[0] === error.constraint_name) ?? [];
  const exact = named.filter((constraint) => constraint.table === error.table_name);
  // A partition may be newer than the catalog.
  return exact.length === 0 && table?.kind === "partitioned" ? named : exact;
}

/** How the source words this violation, if it does. With `hasChildren`, it is a foreign key's, at the parent's end. */
export function constraintMessage(
  error: PostgresError,
  { source, table }: Layout,
  hasChildren: boolean,
): ConstraintMessage | undefined {
  const messages = source.descriptor.constraintMessages;
  if (!messages) return undefined;
  const constraints = violated(error, table);
  // A key from a table to itself has two ends there, and its message is for the one with the missing parent.
  if (hasChildren && new Set(constraints.map(({ isIncoming }) => isIncoming)).size > 1) return undefined;
  const isOfDomain = error.table_name === undefined;
  const names = isOfDomain ? [error.constraint_name ?? ""] : constraints.flatMap(({ names }) => names);
  return names.map((name) => getField(messages, name)).find(Boolean);
}

/** How the source words the violation of its unique key on these columns, or with none, of its primary key. */
export function keyMessage({ source, table }: Layout, columns: readonly string[]): ConstraintMessage | undefined {
  const isThatKey = (key: Constraint | undefined): boolean =>
    columns.length === 0
      ? key?.kind === "primaryKey"
      : (key?.kind === "primaryKey" || key?.kind === "unique") &&
        key.columns.length === columns.length &&
        key.columns.every((column) => columns.includes(column));
  const entries = Object.entries(source.descriptor.constraintMessages ?? {});
  return entries.find(([name]) => isThatKey(table?.constraints.get(name)))?.[1];
}
