import type { DataSource } from "../model/catalog/catalog.ts";
import type { CustomStore } from "../model/custom-store.ts";
import type { ServiceTypeName } from "../model/descriptor/service-types.ts";

export interface ServiceStoreOptions {
  /** The folder against which a descriptor's relative paths are resolved. */
  readonly directory: string;
}

/** Runs once for each source when descriptors are loaded. It throws a `SetupError` for one that cannot be served. */
export type CreateServiceStore = (source: DataSource, options: ServiceStoreOptions) => Promise<CustomStore>;

/** The store of each service type. A row imports its module when it is first used. */
export const serviceStores: Record<ServiceTypeName, CreateServiceStore> = {
  rest: async (source) => (await import("./rest/rest-store.ts")).createRestStore(source),
  soap: async (source, { directory }) => (await import("./soap/soap-store.ts")).createSoapStore(source, directory),
};
