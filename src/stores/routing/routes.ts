import type { Store } from "../../engine/store.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import { type Keeper, keeperOf, mainDatabase } from "../../model/catalog/keeper.ts";
import type { CustomStore } from "../../model/custom-store.ts";
import { invalidRequest } from "../../model/errors.ts";
import type { Limits } from "../../model/runtime/limits.ts";
import type { Log } from "../../model/runtime/log.ts";

/** Where the sources of a catalog are kept, beside those whose descriptors bring their own `store`. */
export interface Routes {
  /** By `dbName`, with the main one under `""`. A browser has none. */
  readonly databases?: ReadonlyMap<string, Store>;
  readonly services?: ReadonlyMap<DataSource, CustomStore>;
  readonly limits: Limits;
  readonly log: Log;
}

export function databaseNamed({ databases }: Routes, name: string): Store {
  const store = databases?.get(name);
  if (!store) throw invalidRequest("This needs a database, and there is none here.");
  return store;
}

/** The database on which the SQL of a source's handlers and validators runs. */
export function databaseFor(source: DataSource | undefined): string {
  const keeper: Keeper | undefined = source && keeperOf(source);
  return typeof keeper === "string" ? keeper : mainDatabase;
}
