import type { Runtime } from "../../engine/engine.ts";
import type { Store } from "../../engine/store.ts";
import { type CreateServiceStore, type ServiceStoreOptions, serviceStores } from "../../integrations/service-stores.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import { mainDatabase, storeKeyOf } from "../../model/catalog/store-key.ts";
import type { CustomStore } from "../../model/custom-store.ts";
import { createPostgresStore } from "../../stores/postgres/create-store.ts";
import type { Database } from "../../stores/postgres/database.ts";
import type { LoadedCatalog } from "../../stores/postgres/schema/load-catalog.ts";
import { createRoutingStore } from "../../stores/routing/routing-store.ts";
import type { Databases } from "./open-databases.ts";

export interface StoreSetup extends Pick<Runtime, "limits" | "log" | "rowSecurity">, ServiceStoreOptions {
  readonly databases: Databases;
  /** The names of the databases whose `dsrpc` schema is there to be used. */
  readonly withSchema: ReadonlySet<string>;
}

const creators = new Map<string | undefined, CreateServiceStore>(Object.entries(serviceStores));

/** What keeps a catalog's sources. With all of them in the main database, nothing stands in front of it. */
export async function createStores(
  { catalog, mappings }: LoadedCatalog,
  { databases, withSchema, directory, limits, log, rowSecurity }: StoreSetup,
): Promise<Pick<Runtime, "store" | "replica">> {
  const sources = [...catalog.sources.values()];
  const services = new Map<DataSource, CustomStore>();
  for (const source of sources) {
    const create = creators.get(source.descriptor.serverType);
    if (create) services.set(source, await create(source, { directory }));
  }
  const storeOn = (name: string, database: Database): Store =>
    createPostgresStore({ database, name, mappings, hasSchema: withSchema.has(name), rowSecurity });
  const around = (main: Database): Store => {
    if (sources.every((source) => storeKeyOf(source) === mainDatabase)) return storeOn(mainDatabase, main);
    const all = [[mainDatabase, main] as const, ...databases.named];
    const stores = new Map(all.map(([name, database]) => [name, storeOn(name, database)]));
    return createRoutingStore({ databases: stores, services, limits, log });
  };
  return { store: around(databases.main), replica: databases.replica && around(databases.replica) };
}
