import type { DataSource } from "../../model/catalog/catalog.ts";
import { fetchRulesOf } from "../../model/catalog/rules/row-rule.ts";
import { invalidRequest, RequestError } from "../../model/errors.ts";
import type { LoadedCatalog } from "../../stores/postgres/schema/load-catalog.ts";
import { type Layout, layOut } from "../../stores/postgres/sql/layout.ts";
import type { TableMapping } from "../../stores/postgres/table.ts";
import { installTriggers } from "../feed/install-triggers.ts";
import { type LiveContext, noSchema } from "../live-context.ts";
import type { LiveSettings } from "../live-settings.ts";

/** Knows which sources can be watched, and which tables hold their rows. */
export class LiveSources {
  readonly #context: LiveContext;
  readonly #settings: LiveSettings;
  readonly #live = new WeakSet<DataSource>();
  readonly #mappings = new WeakMap<DataSource, TableMapping>();
  readonly #layouts = new WeakMap<DataSource, Layout>();
  /** Whether any table has our trigger. */
  hasTables = false;

  constructor(context: LiveContext, settings: LiveSettings) {
    this.#context = context;
    this.#settings = settings;
  }

  async adopt({ catalog, mappings }: LoadedCatalog): Promise<void> {
    const { database, hasSchema, log } = this.#context;
    if (!hasSchema) return;
    const tables = new Set<number>();
    for (const source of catalog.sources.values()) {
      const mapping = mappings.get(source);
      const isTable = mapping?.table.kind === "table" || mapping?.table.kind === "partitioned";
      if (isTable) this.#mappings.set(source, mapping);
      if (!(source.descriptor.live ?? (this.#settings.live && isTable))) continue;
      this.#live.add(source);
      if (!isTable) continue;
      tables.add(mapping.table.oid);
      // Without a trigger on a table of memberships, every watch would have to poll.
      for (const { source: read, isRelated } of fetchRulesOf(source).flatMap(({ reads }) => reads)) {
        const table = isRelated && read.descriptor.live !== false ? mappings.get(read)?.table : undefined;
        if (table?.kind === "table" || table?.kind === "partitioned") tables.add(table.oid);
      }
    }
    if (tables.size === 0) return;
    this.hasTables = true;
    const missed = await installTriggers(database, [...tables]);
    if (missed.length === 0) return;
    log.warn(
      { tables: missed },
      "These tables could not be given the trigger, because they are locked or the role lacks the TRIGGER privilege. " +
        "Their watches run their queries every second instead.",
    );
  }

  isLive(source: DataSource): boolean {
    return this.#live.has(source);
  }

  requireLive(source: DataSource): void {
    if (this.isLive(source)) return;
    if (!this.#context.hasSchema)
      throw new RequestError(`Watches are off, because ${noSchema}.`, { reason: "featureOff" });
    const flag = this.#mappings.has(source) && source.descriptor.live === undefined ? ", or serve with --live" : "";
    throw invalidRequest(`"${source.id}" cannot be watched. Set live: true in its descriptor${flag}.`, "notSupported");
  }

  /** Undefined unless the source is a table of the main database. The layout's `from` names that table in the feed. */
  layoutOf(source: DataSource): Layout | undefined {
    const mapping = this.#mappings.get(source);
    if (mapping && !this.#layouts.has(source)) this.#layouts.set(source, layOut(source, mapping));
    return this.#layouts.get(source);
  }
}
