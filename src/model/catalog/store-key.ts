import type { DataSource } from "./catalog.ts";
import { hasCustomStore } from "./source-kind.ts";

/** Identifies what commits a source's records together: a database, by its name, or a custom store. */
export type StoreKey = string | object;

export const mainDatabase = "";

export function storeKeyOf(source: DataSource): StoreKey {
  const { descriptor } = source.auditOf ?? source;
  return descriptor.store ?? (hasCustomStore(descriptor) ? source : (descriptor.dbName ?? mainDatabase));
}

/** Otherwise each write is final as soon as it is made. */
export function canRollBack({ descriptor }: DataSource): boolean {
  return !hasCustomStore(descriptor) || descriptor.store?.rollback !== undefined;
}
