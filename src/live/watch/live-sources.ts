import type { DataSource } from "../../model/catalog/catalog.ts";
import { fetchRulesOf } from "../../model/catalog/rules/row-rule.ts";
import { invalidRequest, RequestError } from "../../model/errors.ts";
import type { LoadedCatalog } from "../../stores/postgres/schema/load-catalog.ts";
import { type Layout, layOut } from "../../stores/postgres/sql/layout.ts";
import type { TableMapping } from "../../stores/postgres/table.ts";
import { TriggerKeeper } from "../feed/trigger-keeper.ts";
import { type LiveContext, noSchema } from "../live-context.ts";
import type { LiveSettings } from "../live-settings.ts";

/** Knows which sources can be watched, and which tables hold their rows. */
export class LiveSources {
  readonly #context: LiveContext;
  readonly #settings: LiveSettings;
  readonly #triggers: TriggerKeeper;
  readonly #live = new WeakSet<DataSource>();
  readonly #mappings = new WeakMap<DataSource, TableMapping>();
  readonly #layouts = new WeakMap<DataSource, Layout>();
  /** Whether any table has our trigger. */
  hasTables = false;

  constructor(context: LiveContext, settings: LiveSettings) {
    this.#context = context;
    this.#settings = settings;
    this.#triggers = new TriggerKeeper(context);
  }

  async adopt({ catalog, mappings }: LoadedCatalog): Promise<void> {
    if (!this.#context.hasSchema) return;
    const logged = new Set<DataSource>();
    for (const source of catalog.sources.values()) {
      const mapping = mappings.get(source);
      const isTable = mapping?.table.kind === "table" || mapping?.table.kind === "partitioned";
      if (isTable) this.#mappings.set(source, mapping);
      if (!(source.descriptor.live ?? (this.#settings.live && isTable))) continue;
      this.#live.add(source);
      if (!isTable) continue;
      logged.add(source);
      // Without a trigger on a table of memberships, every watch would have to poll.
      for (const { source: read, isRelated } of fetchRulesOf(source).flatMap(({ reads }) => reads)) {
        if (isRelated && read.descriptor.live !== false) logged.add(read);
      }
    }
    const tables = new Set([...logged].flatMap((source) => this.layoutOf(source)?.from ?? []));
    this.hasTables ||= tables.size > 0;
    await this.#triggers.keep([...tables]);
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
