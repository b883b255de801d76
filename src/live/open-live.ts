import type { LiveLayer } from "../engine/live-layer.ts";
import type { Log } from "../engine/log.ts";
import type { Runtime } from "../engine/runtime.ts";
import { CallError } from "../model/errors.ts";
import type { Database } from "../stores/postgres/database.ts";
import type { LoadedCatalog } from "../stores/postgres/schema/load-catalog.ts";
import type { LiveSettings } from "./live-settings.ts";
import { LiveSources } from "./live-sources.ts";

export interface LiveSetup {
  /** The main database. */
  readonly database: Database;
  readonly hasSchema: boolean;
  readonly settings: LiveSettings;
  readonly log: Log;
  /** The engine's runtime of the moment. It is not asked for before the first call. */
  runtime(): Runtime;
}

export interface Live extends LiveLayer {
  /** Makes a catalog's live sources watchable, and gives their tables the trigger. Call it for each new catalog. */
  adopt(loaded: LoadedCatalog): Promise<void>;
  close(): Promise<void>;
}

export async function openLive(setup: LiveSetup): Promise<Live> {
  const sources = new LiveSources(setup);
  return {
    adopt: (loaded) => sources.adopt(loaded),
    isLive: (source) => sources.isLive(source),
    preparePublish: () => Promise.reject(new CallError("failed_precondition", "Channels are off.")),
    saved() {},
    async close() {},
  };
}
