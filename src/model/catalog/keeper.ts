import type { DataSource } from "./catalog.ts";
import { hasCustomStore } from "./source-kind.ts";

/** What saves a source's records as one: a database, by its name, or a custom store. */
export type Keeper = string | object;

export const mainDatabase = "";

export function keeperOf(source: DataSource): Keeper {
  const { descriptor } = source.auditOf ?? source;
  return descriptor.store ?? (hasCustomStore(descriptor) ? source : (descriptor.dbName ?? mainDatabase));
}

/** Otherwise each write is final as soon as it is made. */
export function canRollBack({ descriptor }: DataSource): boolean {
  return !hasCustomStore(descriptor) || descriptor.store?.rollback !== undefined;
}
