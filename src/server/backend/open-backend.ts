import { createEngine, type Engine } from "../../engine/engine.ts";
import type { LiveSettings } from "../../live/live-settings.ts";
import { type Live, openLive } from "../../live/open-live.ts";
import type { Catalog } from "../../model/catalog/catalog.ts";
import { mainDatabase, storeKeyOf } from "../../model/catalog/store-key.ts";
import type { DescriptorFile } from "../../model/descriptor/descriptor-file.ts";
import { SetupError } from "../../model/errors.ts";
import { RowSecurity } from "../../model/row-security.ts";
import type { Limits } from "../../model/runtime/limits.ts";
import type { Log } from "../../model/runtime/log.ts";
import type { MemoryBudget } from "../../model/runtime/memory-budget.ts";
import { compileRe2 } from "../../model/validation/re2-regexp.ts";
import { migrate } from "../../stores/postgres/internal/migrate.ts";
import { keepPruning } from "../../stores/postgres/internal/prune.ts";
import { type LoadedCatalog, type LoadOptions, loadCatalog } from "../../stores/postgres/schema/load-catalog.ts";
import { hashSecret } from "../auth/hash-secret.ts";
import type { Reading } from "../observability/metrics.ts";
import type { StoreOptions } from "../store-options.ts";
import { changingEngine, type SourceSet } from "./changing-engine.ts";
import { createStores } from "./create-stores.ts";
import { generatedSources } from "./generated-sources.ts";
import { type Databases, openDatabases } from "./open-databases.ts";

export interface BackendOptions extends Omit<LoadOptions, "databases">, StoreOptions {
  readonly database: string;
  /** The folder against which descriptors' paths are resolved. */
  readonly directory: string;
  readonly poolSize?: number;
  readonly liveSettings: LiveSettings;
  readonly requiresAuthentication: boolean;
  readonly limits: Limits;
  readonly memory: MemoryBudget;
  readonly log: Log;
}

/** An engine with its databases. */
export interface Backend {
  readonly engine: Engine;
  readonly live: Live;
  /** Serves these descriptors from now on. If it throws, nothing has changed. Calls may not overlap. */
  reload(descriptors: readonly DescriptorFile[]): Promise<void>;
  /** The state of the main database's pool. */
  readonly readings: readonly Reading[];
  /** Whether the main database answers. */
  ping(): Promise<boolean>;
  close(): Promise<void>;
}

export async function openBackend(options: BackendOptions): Promise<Backend> {
  const { poolSize, limits } = options;
  const databases = await openDatabases(options, {
    poolSize,
    statementTimeoutMs: limits.statementTimeoutMs,
    idleTransactionMs: limits.idleTransactionMs,
  });
  try {
    return await backendOn(databases, options);
  } catch (error) {
    await databases.close();
    throw error;
  }
}

async function backendOn(databases: Databases, options: BackendOptions): Promise<Backend> {
  const { main, named } = databases;
  const { limits, log, requiresAuthentication, directory, generators, liveSettings: settings } = options;
  const load = (descriptors: readonly DescriptorFile[], more?: Partial<LoadOptions>): Promise<LoadedCatalog> => {
    const derive = options.derive && descriptors.length === 0;
    return loadCatalog(main, { ...options, databases: named, descriptors, derive, ...more });
  };
  // First, so that a project with a fault leaves its databases as they were.
  const first = await load(options.descriptors);
  const withSchema = new Set<string>();
  const all = [[mainDatabase, main] as const, ...named];
  for (const [name, database] of all) {
    if (await migrate(database, log)) withSchema.add(name);
    else log.warn(name ? { dbName: name } : {}, `${noSchema}. ${name ? "There," : offInMain} ${onlyReadCommitted}`);
  }

  const rowSecurity = options.rowSecurity && new RowSecurity(options.rowSecurity, log);
  let current: SourceSet;
  const engine = changingEngine(() => current);
  const hasSchema = withSchema.has(mainDatabase);
  const live = await openLive({
    database: main,
    hasSchema,
    settings,
    memory: options.memory,
    log,
    runtime: () => engine.runtime,
  });

  async function engineFor(loaded: LoadedCatalog): Promise<Engine> {
    const { catalog } = loaded;
    checkAudits(catalog, withSchema);
    const stores = await createStores(loaded, { databases, withSchema, directory, limits, log, rowSecurity });
    const functions = { hash: hashSecret, compileRegexp: compileRe2 };
    return createEngine({ catalog, ...stores, live, limits, log, requiresAuthentication, rowSecurity, ...functions });
  }

  async function serve(descriptors: readonly DescriptorFile[], loaded: LoadedCatalog): Promise<void> {
    const declared = await engineFor(loaded);
    for (const warning of loaded.catalog.warnings) log.warn({}, warning);
    // A client chooses the ids of generated sources, so none of them makes a table.
    const extend = async (generated: readonly DescriptorFile[]): Promise<Engine> =>
      engineFor(await load([...descriptors, ...generated], { createMissingTables: false }));
    const mappings = new Map([...loaded.mappings].filter(([source]) => storeKeyOf(source) === mainDatabase));
    await live.adopt({ ...loaded, mappings });
    current = { engine: declared, including: generators && generatedSources(declared, generators, extend) };
  }

  await serve(options.descriptors, first).catch((error) => live.close().then(() => Promise.reject(error)));
  const pruning = all.flatMap(([name, database]) =>
    withSchema.has(name) ? keepPruning(database.upkeep, limits, log) : [],
  );
  return {
    engine,
    live,
    readings: [
      {
        name: "dsrpc_pool_connections",
        help: "Open connections to the database",
        read: () => main.sql.stats.connections,
      },
      { name: "dsrpc_pool_idle", help: "Those that are not in use", read: () => main.sql.stats.idle },
      {
        name: "dsrpc_pool_waiting",
        help: "Statements and transactions that wait for one",
        read: () => main.sql.stats.waiting + main.admission.waiting,
      },
    ],
    reload: async (descriptors) => serve(descriptors, await load(descriptors)),
    ping: () =>
      main.upkeep.run({ text: "SELECT 1" }, AbortSignal.timeout(2000)).then(
        () => true,
        () => false,
      ),
    async close() {
      for (const stop of pruning) stop();
      await live.close();
      await databases.close();
    },
  };
}

const noSchema = 'The database role may not create or write to the schema "dsrpc"';
const offInMain = "Idempotency keys are off, as are watches and channels, and";
const onlyReadCommitted = "isUnique and onRemove work only at readCommitted.";

function checkAudits({ sources }: Catalog, withSchema: ReadonlySet<unknown>): void {
  const audited = [...sources.values()].filter((source) => source.audit && !withSchema.has(storeKeyOf(source)));
  const names = audited.map(({ id }) => `"${id}"`).join(", ");
  if (names) throw new SetupError(`${noSchema}, where the audit of ${names} is kept.`);
}
