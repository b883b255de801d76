import { createEngine, type Engine } from "../engine/engine.ts";
import { checkProject } from "../model/catalog/check-project.ts";
import type { StoreRecord } from "../model/custom-store.ts";
import type { DataSourceDescriptor } from "../model/descriptor/data-source-descriptor.ts";
import { SetupError } from "../model/errors.ts";
import { defaultLimits as limits } from "../model/runtime/limits.ts";
import { memoryStore } from "../stores/memory/memory-store.ts";
import { createRoutingStore } from "../stores/routing/routing-store.ts";

type Records = { readonly [id: string]: readonly StoreRecord[] | undefined };

/** An engine that keeps in memory whatever the descriptors would keep in tables. */
export function localEngine(descriptors: readonly DataSourceDescriptor[], records: Records): Engine {
  const unknown = Object.keys(records).find((id) => !descriptors.some((descriptor) => descriptor.id === id));
  if (unknown !== undefined) throw new SetupError(`There are records for "${unknown}", which is no data source.`);
  const store = memoryStore(Object.fromEntries(Object.entries(records).map(([id, list = []]) => [id, list])));

  // These say where a table is, or that it has a trigger. Every local source can be watched.
  const files = descriptors.map(({ tableName, schema, dbName, live, ...descriptor }) => ({
    file: descriptor.id,
    descriptor: descriptor.serverType === "generic" ? descriptor : { store, ...descriptor, serverType: undefined },
  }));
  // A refusal is in its response, and a browser's console is no place for routine notes.
  const log = { info() {}, warn: console.warn, error: console.error };
  return createEngine({
    catalog: checkProject({ descriptors: files }),
    store: createRoutingStore({ limits, log }),
    limits,
    log,
    requiresAuthentication: false,
    // No client can read a hashed field, and nothing here is kept beyond this process.
    hash: async () => "",
  });
}
