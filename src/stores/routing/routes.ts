import type { ChainedInsert, Query } from "../../engine/query.ts";
import type { Rows, SessionOptions, Store } from "../../engine/store.ts";
import type { Caller } from "../../model/caller.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import { mainDatabase, type StoreKey, storeKeyOf } from "../../model/catalog/store-key.ts";
import type { CustomStore } from "../../model/custom-store.ts";
import { invalidRequest } from "../../model/errors.ts";
import { realSignal } from "../../model/runtime/call-signal.ts";
import type { Limits } from "../../model/runtime/limits.ts";
import type { Log } from "../../model/runtime/log.ts";
import { CustomSession } from "../custom/custom-session.ts";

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
  if (!store) throw invalidRequest("This needs a database, and there is none here.", "notSupported");
  return store;
}

/** The database on which the SQL of a source's handlers and validators runs. */
export function databaseFor(source: DataSource | undefined): string {
  const storeKey: StoreKey | undefined = source && storeKeyOf(source);
  return typeof storeKey === "string" ? storeKey : mainDatabase;
}

/** The one database that keeps all the sources of a chain, if one does. */
export function databaseOfAll(inserts: readonly ChainedInsert[]): string | undefined {
  const [first, ...others] = inserts.map(({ source }) => storeKeyOf(source));
  return typeof first === "string" && others.every((other) => other === first) ? first : undefined;
}

export function customSession(
  { services, limits }: Routes,
  { caller, signal }: SessionOptions,
  fetchFromTable: (query: Query, caller: Caller) => Promise<Rows>,
): CustomSession {
  const { user, memory } = caller;
  return new CustomSession({ services, limits, user, memory, signal: realSignal(signal), fetchFromTable });
}
