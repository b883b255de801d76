import type { Catalog, DataSource } from "../model/catalog/catalog.ts";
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
  soap: async (source, { directory }) =>
    (await import("./soap/store/soap-store.ts")).createSoapStore(source, directory),
};

/** Where SOAP sources do not fit their WSDL files. It calls no service, and needs no secrets. */
export async function wsdlProblems(catalog: Catalog | undefined, directory: string): Promise<string[]> {
  const sources = [...(catalog?.sources.values() ?? [])].filter(({ descriptor }) => descriptor.serverType === "soap");
  if (sources.length === 0) return [];
  const { readOperations } = await import("./soap/store/read-operations.ts");
  const lines = sources.flatMap((source) =>
    readOperations(source, directory).problems.map((it) => `"${source.id}": ${it}`),
  );
  return [...new Set(lines)];
}
