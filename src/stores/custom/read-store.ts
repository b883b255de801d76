import { valuesOf } from "../../engine/query.ts";
import type { StorePage, StoreQuery } from "../../model/custom-store.ts";
import type { DSRecord } from "../../model/values/value.ts";
import { valueKey } from "../../model/values/value-key.ts";
import type { Pushed } from "./push-down.ts";
import { nonsense, readRecord } from "./read-record.ts";
import { type StoreCall, tooManyRows } from "./store-call.ts";

export interface Read {
  readonly rows: readonly DSRecord[];
  readonly totalRows?: number;
}

/** Every record that the store has for these criteria, or an error. */
export async function readAll(call: StoreCall, pushed: Pushed, pages: boolean): Promise<readonly DSRecord[]> {
  const { source, maxRowsInMemory } = call;
  const { rows, totalRows = rows.length } = await (pages
    ? readRange(call, pushed, 0, maxRowsInMemory + 1, maxRowsInMemory)
    : readOnce(call, pushed));
  if (Math.max(rows.length, totalRows) > maxRowsInMemory) throw tooManyRows(source, maxRowsInMemory);
  if (rows.length < totalRows) throw nonsense(source, `has only ${rows.length} of ${totalRows} records`);
  return rows;
}

/** A service may cut a page short, so the rest is asked for. It gives up on hearing of more than `most` in all. */
export async function readRange(
  call: StoreCall,
  pushed: Pushed,
  startRow: number,
  endRow: number,
  most = Infinity,
): Promise<Read> {
  const { source } = call;
  const rows: DSRecord[] = [];
  for (let pages = 1; ; pages++) {
    const page = await readOnce(call, pushed, { startRow: startRow + rows.length, endRow });
    const { totalRows } = page;
    for (const row of page.rows) rows.push(row);
    if (totalRows === undefined || totalRows > most || startRow + rows.length >= Math.min(endRow, totalRows)) {
      if (pages > 1 && hasRepeats(call, rows)) throw nonsense(source, "has the same record on two pages");
      return { rows, totalRows };
    }
    if (page.rows.length === 0) throw nonsense(source, `ends after ${startRow + rows.length} of ${totalRows} records`);
  }
}

function hasRepeats({ source: { primaryKey } }: StoreCall, rows: readonly DSRecord[]): boolean {
  const keys = new Set(rows.map((row) => valueKey(valuesOf(row, primaryKey), primaryKey)));
  return primaryKey.length > 0 && keys.size < rows.length;
}

async function readOnce(call: StoreCall, pushed: Pushed, range?: StoreQuery["range"]): Promise<Read> {
  const { source, store, context, maxRowsInMemory } = call;
  const { criteria, sort, parameters } = pushed;
  context.signal?.throwIfAborted();
  const answer = await store.fetch?.(range ? { criteria, sort, range } : { criteria, sort }, context);
  const { records, totalRows }: StorePage = Array.isArray(answer) ? { records: answer } : Object(answer);
  if (!Array.isArray(records)) throw nonsense(source, "is no list of records");
  if (totalRows !== undefined && !(Number.isSafeInteger(totalRows) && totalRows >= 0)) {
    throw nonsense(source, "has a totalRows that is no count");
  }
  const asked = range ? range.endRow - range.startRow : 0;
  if (records.length > Math.max(asked, maxRowsInMemory)) throw tooManyRows(source, maxRowsInMemory);
  return { rows: records.map((record) => ({ ...parameters, ...readRecord(source, record) })), totalRows };
}
