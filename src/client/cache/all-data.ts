import type { DSRequest } from "../../model/request.ts";
import type { DSResponse } from "../../model/response.ts";
import type { DSRecord } from "../../model/values/value.ts";
import type { Fetch } from "../calls/batch-fetches.ts";
import type { Core, Write } from "../calls/core.ts";
import { iterate } from "../calls/iterate.ts";
import { applyUpdates } from "./apply-updates.ts";
import { describeSource } from "./describe-source.ts";
import { type LocalQuery, localQuery } from "./local-query.ts";
import { type CompleteRows, covers, narrow } from "./narrow.ts";
import { updatesFor } from "./updates-for.ts";

/** Every record of one source, loaded at the first fetch that it can answer. */
export class AllData {
  readonly #core: Core;
  readonly #fetch: Fetch;
  readonly #id: string;
  readonly #maxAgeMs: number;
  #rows: CompleteRows | undefined;
  #loadedAt = 0;
  #loading: Promise<CompleteRows> | undefined;

  constructor(core: Core, fetch: Fetch, id: string, maxAgeMs: number) {
    this.#core = core;
    this.#fetch = fetch;
    this.#id = core.source(id).id;
    this.#maxAgeMs = maxAgeMs;
  }

  /** Undefined where the server has to be asked. With `anyAge`, it answers only from what it has. */
  async answer(given: DSRequest, anyAge = false): Promise<DSResponse | undefined> {
    const { settings } = this.#core;
    // These hooks can change a request or its rows in any way, so the cache cannot answer for them.
    if (settings.transformRequest || settings.transformResponse || (anyAge && !this.#rows)) return undefined;
    const source = await describeSource(this.#core, this.#id);
    const everything = localQuery({ dataSource: this.#id, operationType: "fetch" }, source, settings);
    const query = localQuery(given, source, settings);
    const { startRow = 0, endRow = Number.MAX_SAFE_INTEGER } = given;
    const isRange = Number.isInteger(startRow) && Number.isInteger(endRow) && startRow >= 0 && startRow <= endRow;
    if (!everything || !query || !isRange || !covers(everything, query)) return undefined;

    const isFresh = anyAge || Date.now() - this.#loadedAt < this.#maxAgeMs;
    const all = narrow((isFresh && this.#rows) || (await this.#load(everything)), query);
    // Copies, so that a caller who changes a record does not change the cache.
    const records = structuredClone(all?.slice(startRow, endRow));
    return (
      records && { status: "success", records, startRow, endRow: startRow + records.length, totalRows: all?.length }
    );
  }

  applyUpdates(writes: readonly Write[]): void {
    const updates = updatesFor(this.#core, this.#id, writes);
    if (updates?.length === 0) return;
    const rows = this.#rows;
    const records = rows && updates && applyUpdates(rows.records, structuredClone(updates), rows.query, true);
    this.clear();
    this.#rows = rows && records && { query: rows.query, records };
  }

  clear(): void {
    this.#rows = undefined;
    this.#loading = undefined;
  }

  #load(query: LocalQuery): Promise<CompleteRows> {
    if (this.#loading) return this.#loading;
    const started = Date.now();
    const loading = this.#read(query);
    // Rows that were read while something was written serve the fetches that were waiting, and no later one.
    const finish = (rows?: CompleteRows): void => {
      if (this.#loading !== loading) return;
      this.#loading = undefined;
      if (rows) [this.#rows, this.#loadedAt] = [rows, started];
    };
    this.#loading = loading;
    loading.then(finish, () => finish());
    return loading;
  }

  async #read(query: LocalQuery): Promise<CompleteRows> {
    const records: DSRecord[] = [];
    const request = { dataSource: this.#id, operationType: "fetch" } as const;
    for await (const record of iterate(this.#fetch, request, { pageSize: 10_000 })) records.push(record);
    return { query, records };
  }
}
