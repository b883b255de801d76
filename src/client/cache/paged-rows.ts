import type { SourceDescription } from "../../model/description.ts";
import type { DSRequest } from "../../model/request.ts";
import type { DSRecord } from "../../model/values/value.ts";
import type { Write } from "../calls/core.ts";
import { type SourceContext, succeeded } from "../create-source.ts";
import { type ClientError, toClientError } from "../errors.ts";
import { createStore, type Listeners, type WritableStore } from "../store.ts";
import { applyUpdates } from "./apply-updates.ts";
import { describeSource } from "./describe-source.ts";
import { type LocalQuery, localQuery } from "./local-query.ts";
import { type CompleteRows, narrow } from "./narrow.ts";
import { updatesFor } from "./updates-for.ts";

export interface ResultSetSnapshot<R> {
  /** While it is `loading` after a write, the rows are those from before. */
  readonly status: "loading" | "ready" | "error";
  /** Undefined until the first page has come. */
  readonly totalRows: number | undefined;
  /** The rows that are loaded, by position. */
  readonly rows: ReadonlyMap<number, R>;
  /** Set when the server could not be reached, and rows are from the cache. `invalidate` asks again. */
  readonly stale?: true;
  readonly error?: ClientError;
}

/** What is known of one query between two changes. A page that comes for an earlier one is dropped. */
class Generation {
  rows = new Map<number, DSRecord>();
  total: number | undefined;
  /** A source that does not count says only that there is at least one more row. */
  isCounted = false;
  shifts = 0;
  /** Some rows are from the offline cache. */
  stale = false;
  readonly loading = new Map<number, Promise<void>>();
}

/** Loads and holds the pages of a result set. */
export class PagedRows {
  readonly state: WritableStore<ResultSetSnapshot<DSRecord>>;
  readonly #context: SourceContext;
  readonly #pageSize: number;
  #request: DSRequest;
  #current = new Generation();
  #source: SourceDescription | undefined;
  /** The widest complete rows so far, so that taking a letter out of a search box needs no call either. */
  #wide: CompleteRows | undefined;
  #lastRange: [number, number];
  /** Set while it has listeners, which keep it alive even if the app holds nothing else of it. */
  #release: (() => void) | undefined;

  constructor(context: SourceContext, request: DSRequest, pageSize: number) {
    this.#context = context;
    this.#request = request;
    this.#pageSize = pageSize;
    this.#lastRange = [0, pageSize];
    this.state = createStore<ResultSetSnapshot<DSRecord>>(
      { status: "loading", totalRows: undefined, rows: new Map() },
      () => {
        this.#release = context.core.closing.add(() => this.#release?.());
        this.#refresh();
        return () => {
          this.#release?.();
          this.#release = undefined;
        };
      },
    );
    listenWeakly(this, context.core.writes, PagedRows.#onWrites);
    listenWeakly(this, context.core.session.changes, PagedRows.#onSession);
  }

  async getRange(startRow: number, endRow: number): Promise<DSRecord[]> {
    if (!(Number.isInteger(startRow) && Number.isInteger(endRow) && startRow >= 0 && startRow <= endRow)) {
      throw new TypeError("A range needs whole numbers, with 0 <= startRow <= endRow.");
    }
    this.#lastRange = [startRow, endRow];
    // Rows that are loaded need no call, which would show that a token function has gone on to another user.
    const { session } = this.#context.core;
    if (typeof session.credentials.token === "function") await session.look();
    for (;;) {
      const generation = this.#current;
      const end = generation.isCounted ? Math.min(endRow, generation.total ?? 0) : endRow;
      let [first, last] = [startRow, end];
      while (first < last && generation.rows.has(first)) first++;
      while (first < last && generation.rows.has(last - 1)) last--;
      if (first >= last)
        return Array.from({ length: end - startRow }, (_, n) => generation.rows.get(startRow + n) as DSRecord);
      const { shifts } = generation;
      await this.#load(generation, first, last);
      // On a busy table each further page could shift again, so the range is read in one piece.
      if (generation.shifts > shifts) await this.#load(generation, startRow, endRow);
    }
  }

  setRequest(request: DSRequest): void {
    this.#request = request;
    this.#lastRange = [0, this.#pageSize];
    const query = this.#query();
    const records = this.#wide && query && narrow(this.#wide, query);
    if (records) this.#setAllRows(records);
    else this.#restart(false);
  }

  invalidate(): void {
    this.#context.core.settings.cache?.invalidate(this.#request.dataSource);
    this.#restart(true);
  }

  static #onSession(rows: PagedRows, change: string): void {
    if (change === "expired") return;
    rows.#source = undefined;
    rows.#restart(false);
  }

  static #onWrites(rows: PagedRows, writes: readonly Write[]): void {
    rows.#applyUpdates(writes);
  }

  #applyUpdates(writes: readonly Write[]): void {
    const updates = updatesFor(this.#context.core, this.#request.dataSource, writes);
    const query = this.#query();
    // A query that cannot be judged here may look at any source.
    if (updates?.length === 0 && (query || !readsOtherSources(this.#request))) return;
    const { rows, total, loading, stale } = this.#current;
    const complete = rows.size === total;
    const positions = [...rows.keys()].sort((a, b) => a - b);
    const before = positions.map((position) => rows.get(position) as DSRecord);
    const after =
      query && updates && loading.size === 0 && !stale ? applyUpdates(before, updates, query, complete) : undefined;
    if (!after) return void this.#restart(true);
    this.#wide = undefined;
    if (complete) return void this.#setAllRows(after);
    this.#current.rows = new Map(after.map((record, index) => [positions[index] as number, record]));
    this.#publish();
  }

  #query(): LocalQuery | undefined {
    const { settings } = this.#context.core;
    if (settings.transformRequest || settings.transformResponse) return undefined;
    return localQuery(this.#request, this.#source, settings);
  }

  #setAllRows(records: readonly DSRecord[]): void {
    this.#current = Object.assign(new Generation(), {
      rows: new Map(records.entries()),
      total: records.length,
      isCounted: true,
    });
    this.#publish();
  }

  #restart(keepShown: boolean): void {
    this.#current = new Generation();
    this.#wide = undefined;
    const { rows, totalRows } = keepShown ? this.state.store.getSnapshot() : { rows: new Map(), totalRows: undefined };
    this.state.set({ status: "loading", rows, totalRows });
    if (this.#release) this.#refresh();
  }

  #refresh(): void {
    const [startRow, endRow] = this.#lastRange;
    // The snapshot has the error.
    this.#context.core.track(this.getRange(startRow, Math.max(endRow, startRow + 1))).catch(() => {});
  }

  /** Loads the pages from `first` to `last`, or joins a load that starts at the same page. */
  #load(generation: Generation, first: number, last: number): Promise<void> {
    const size = this.#pageSize;
    const pageStart = first - (first % size);
    // The server's maxRows can cut a page short.
    const startRow = generation.rows.has(pageStart) && !generation.rows.has(first) ? first : pageStart;
    const endRow = Math.min(Math.ceil(last / size) * size, 2 ** 32 - 1);
    const loading =
      generation.loading.get(startRow) ??
      this.#fetch(generation, startRow, endRow).finally(() => generation.loading.delete(startRow));
    generation.loading.set(startRow, loading);
    return loading;
  }

  async #fetch(generation: Generation, startRow: number, endRow: number): Promise<void> {
    const { core, cachedFetch } = this.#context;
    const request = { ...this.#request, startRow, endRow };
    try {
      const [response, source] = await Promise.all([
        succeeded(request, cachedFetch(request, {})),
        describeSource(core, request.dataSource),
      ]);
      if (generation !== this.#current) return;
      const { records } = response;
      const end = startRow + records.length;
      const { totalRows = end < endRow ? end : end + 1 } = response;
      // With no rows here there are none further on, whatever the count says.
      const total = records.length > 0 ? totalRows : Math.min(totalRows, startRow);
      // Somebody else has added or removed rows, so the other pages no longer line up with this one.
      const shifted = generation.isCounted && generation.total !== total;
      if (shifted) generation.shifts++;
      generation.rows = new Map(shifted ? [] : generation.rows);
      for (const [index, record] of records.entries()) generation.rows.set(startRow + index, record);
      const isOpen = total === end + 1 && records.length > 0;
      generation.total = isOpen && !shifted ? Math.max(total, generation.total ?? 0) : total;
      generation.isCounted = !isOpen || (generation.isCounted && !shifted);
      this.#source = source;
      generation.stale ||= "stale" in response;
      if (shifted || generation.stale) this.#wide = undefined;
      this.#publish();
    } catch (error) {
      if (generation !== this.#current) return;
      this.state.set({ ...this.state.store.getSnapshot(), status: "error", error: toClientError(error) });
      throw error;
    }
  }

  #publish(): void {
    const { rows, total, stale } = this.#current;
    const query = rows.size === total && !stale && !this.#wide ? this.#query() : undefined;
    if (query) this.#wide = { query, records: Array.from({ length: rows.size }, (_, n) => rows.get(n) as DSRecord) };
    this.state.set({ status: "ready", totalRows: total, rows, ...(stale && { stale }) });
  }
}

function readsOtherSources({ criteria, match = {}, sortBy, additionalOutputs, include }: DSRequest): boolean {
  if (include?.length) return true;
  const names = JSON.stringify([Object.keys(match), sortBy, additionalOutputs]);
  return names.includes(".") || /"dataSource":|"fieldName":"[^"]*\./.test(JSON.stringify(criteria ?? null));
}

/** A result set that the app has dropped needs no closing. The handler must not hold the target. */
function listenWeakly<T extends object, V>(
  target: T,
  listeners: Listeners<V>,
  handle: (target: T, value: V) => void,
): void {
  const weak = new WeakRef(target);
  const remove = listeners.add((value) => {
    const alive = weak.deref();
    if (alive) handle(alive, value);
    else remove();
  });
}
