import { SetupError } from "../../src/model/errors.ts";
import { openDatabase } from "../../src/stores/postgres/database.ts";
import { type LoadOptions, loadCatalog } from "../../src/stores/postgres/schema/load-catalog.ts";
import { createDatabase } from "./database.ts";

export type CatalogBench = Awaited<ReturnType<typeof createCatalogBench>>;

/** Each descriptor as the file that is named after its id. */
export function files(descriptors: readonly object[]) {
  return descriptors.map((descriptor) => ({ file: `${Object(descriptor).id}.ds.json`, descriptor }));
}

/** The lines of the SetupError that `action` throws, or none if it succeeds. */
export async function problemsOf(action: () => unknown) {
  try {
    await action();
    return [];
  } catch (error) {
    if (error instanceof SetupError) return error.problems;
    throw error;
  }
}

/** A throwaway database from which catalogs can be loaded. Close it when done. */
export async function createCatalogBench(schema = "") {
  const throwaway = await createDatabase(schema);
  const database = await openDatabase(throwaway.url);
  return {
    ...throwaway,
    database,
    async load(descriptors: readonly object[] = [], options: Partial<LoadOptions> = {}) {
      const { catalog, mappings } = await loadCatalog(database, { descriptors: files(descriptors), ...options });
      const source = (id: string) => catalog.sources.get(id) ?? missing(id);
      return {
        ids: [...catalog.sources.keys()],
        source,
        field: (id: string, name: string) => source(id).fieldsByName.get(name) ?? missing(name),
        mapping: (id: string) => mappings.get(source(id)),
      };
    },
    async close() {
      await database.close();
      await throwaway.drop();
    },
  };
}

export function names(fields: readonly { name: string }[] | undefined) {
  return fields?.map(({ name }) => name);
}

function missing(name: string): never {
  throw new Error(`The catalog has no "${name}"`);
}
