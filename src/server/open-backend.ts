import { createEngine } from "../engine/create-engine.ts";
import type { Engine } from "../engine/engine.ts";
import type { Limits } from "../engine/limits.ts";
import type { Log } from "../engine/log.ts";
import type { LiveSettings } from "../live/live-settings.ts";
import { type Live, openLive } from "../live/open-live.ts";
import type { Catalog } from "../model/catalog/catalog.ts";
import { SetupError } from "../model/errors.ts";
import { compileRe2 } from "../model/validation/re2-regexp.ts";
import { createPostgresStore } from "../stores/postgres/create-store.ts";
import { openDatabase } from "../stores/postgres/database.ts";
import { migrate } from "../stores/postgres/internal/migrate.ts";
import { keepPruning } from "../stores/postgres/internal/prune.ts";
import { type LoadOptions, loadCatalog } from "../stores/postgres/schema/load-catalog.ts";
import { hashSecret } from "./hash-secret.ts";

export interface BackendOptions extends LoadOptions {
  readonly database: string;
  readonly poolSize?: number;
  readonly liveSettings: LiveSettings;
  readonly requiresAuthentication: boolean;
  readonly limits: Limits;
  readonly log: Log;
}

/** An engine with its database. */
export interface Backend {
  readonly engine: Engine;
  readonly live: Live;
  /** Whether the database answers. */
  ping(): Promise<boolean>;
  close(): Promise<void>;
}

export async function openBackend(options: BackendOptions): Promise<Backend> {
  const { poolSize, limits, log, requiresAuthentication } = options;
  const database = await openDatabase(options.database, { poolSize, statementTimeoutMs: limits.statementTimeoutMs });
  try {
    const { catalog, mappings } = await loadCatalog(database, options);
    const hasSchema = await migrate(database);
    if (!hasSchema) reportMissingSchema(catalog, log);
    const store = createPostgresStore({ database, mappings, hasSchema });
    const settings = options.liveSettings;
    const live: Live = await openLive({ database, hasSchema, settings, log, runtime: () => engine.runtime });
    const engine = createEngine({
      catalog,
      store,
      live,
      limits,
      log,
      requiresAuthentication,
      hash: hashSecret,
      compileRegexp: compileRe2,
    });
    await live.adopt({ catalog, mappings });
    const stopPruning = hasSchema ? keepPruning(database, limits, log) : undefined;
    return {
      engine,
      live,
      ping: () =>
        database.run({ text: "SELECT 1" }, AbortSignal.timeout(2000)).then(
          () => true,
          () => false,
        ),
      async close() {
        stopPruning?.();
        await live.close();
        await database.close();
      },
    };
  } catch (error) {
    await database.close();
    throw error;
  }
}

function reportMissingSchema(catalog: Catalog, log: Log): void {
  const reason = 'The database role may not create or write to the schema "dsrpc"';
  const audited = [...catalog.sources.values()].filter(({ audit }) => audit).map(({ id }) => `"${id}"`);
  if (audited.length > 0) throw new SetupError(`${reason}, where the audit of ${audited.join(", ")} is kept.`);
  log.warn(
    {},
    `${reason}. Idempotency keys are off, as are watches and channels, and isUnique and onRemove work only at readCommitted.`,
  );
}
