import { useEffect, useRef, useState } from "preact/hooks";
import type { DSRecord, DSRequest, SourceDescription } from "../../client.ts";
import { messageOf } from "../parts/wording.ts";
import { useWorkspace } from "../workspace.ts";

export type RowQuery = Pick<DSRequest, "criteria" | "match" | "textMatchStyle" | "sortBy">;

export interface RowRange {
  readonly startRow: number;
  readonly endRow: number;
}

export interface Rows {
  /** The last range that was read. It stays until the next one has come. */
  readonly page?: { readonly startRow: number; readonly records: readonly DSRecord[]; readonly totalRows: number };
  readonly isLoading: boolean;
  readonly error?: string;
  readonly isWatched?: boolean;
  /** Why the source cannot be watched. */
  readonly notLive?: string;
}

/** Dragging the scroll bar passes many ranges, and only where it rests is worth a query, or a new stream. */
const fetchAfterMs = 60;
const watchAfterMs = 200;

/** Reads one range of rows, and then watches it if the source is live. A new `version` reads it again. */
export function useRows({ id }: SourceDescription, query: RowQuery, range: RowRange, version: number): Rows {
  const { db, showQueue } = useWorkspace();
  const [rows, setRows] = useState<Rows>({ isLoading: true });
  const refusedAt = useRef<number | undefined>(undefined);
  const { startRow, endRow } = range;

  useEffect(() => {
    showQueue({ requests: [{ dataSource: id, operationType: "fetch", ...query, startRow: 0, endRow: 100 }] });
  }, [id, query]);

  useEffect(() => {
    const update = (changes: Partial<Rows>): void => setRows((before) => ({ ...before, ...changes }));
    const source = db.source(id);
    const request = { ...query, startRow, endRow };
    const leaving = new AbortController();
    const { signal } = leaving;

    const watch = (): void => {
      const stop = source.watch(request).subscribe(({ status, records, totalRows, error }) => {
        if (status === "live") update({ page: { startRow, records, totalRows }, isWatched: true, notLive: undefined });
        if (!error) return;
        refusedAt.current = version;
        update({ isWatched: false, notLive: error.message });
      });
      signal.addEventListener("abort", stop);
    };
    const fetch = async (): Promise<void> => {
      try {
        const { records, totalRows } = await source.fetch({ ...request, signal });
        if (signal.aborted) return;
        update({ page: { startRow, records, totalRows }, isLoading: false, error: undefined });
        if (refusedAt.current !== version) timer = setTimeout(watch, watchAfterMs);
      } catch (error) {
        if (!signal.aborted) update({ isLoading: false, isWatched: false, error: messageOf(error) });
      }
    };
    update({ isLoading: true });
    let timer = setTimeout(fetch, fetchAfterMs);
    return () => {
      clearTimeout(timer);
      leaving.abort();
    };
  }, [db, id, query, startRow, endRow, version]);

  return rows;
}

const step = 50;

/** The range to read for the rows in view. It has a margin, and moves in steps, so most scrolling needs no call. */
export function rangeAround(first: number, last: number): RowRange {
  const startRow = Math.max(0, Math.floor(first / step) - 1) * step;
  return { startRow, endRow: Math.max(startRow + 4 * step, (Math.floor(last / step) + 2) * step) };
}
