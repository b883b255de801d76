import type { FieldError } from "../../model/response.ts";
import { byteCost, recordCost, unparsedCost, valueCost } from "../../model/runtime/heap-cost.ts";
import type { ImportProgress } from "../../model/transfer/import-result.ts";
import { type DSRecord, setField } from "../../model/values/value.ts";
import { ValueError } from "../../model/values/value-error.ts";
import { cellText, type FileRow, type Sheet } from "../formats/read/sheet.ts";
import { type CellReader, cellReader } from "./cells/cell-reader.ts";
import { FileConventions, ScanNeeded } from "./cells/file-conventions.ts";
import type { Column, ColumnMap } from "./column-map.ts";
import type { RowSupply } from "./import-rows.ts";
import type { ImportTarget } from "./import-target.ts";
import { fieldError, type IncomingRow } from "./incoming-row.ts";
import { RelatedNames } from "./related-names.ts";

/** A class, for the reason given at shortLived. */
export class ReadRow implements IncomingRow {
  constructor(
    readonly source: FileRow,
    readonly values: DSRecord,
    readonly errors: readonly FieldError[] | undefined,
  ) {}
}

interface Listeners {
  note(text: string): void;
  onProgress?(progress: ImportProgress): void;
}

/** Enough rows for a statement to be worth its round trip. Wide ones are cut off sooner, by their share of the file. */
const batchRows = 400;
const batchChunks = 16;

/** Of one piece of the file, as it comes from the disk. */
const chunkCost = 64 * 1024 * byteCost;

function costOf(rows: readonly FileRow[]): number {
  let cost = 0;
  for (const { cells } of rows) {
    cost += recordCost + cells.length * valueCost;
    for (const cell of cells) cost += unparsedCost(cellText(cell));
  }
  return cost;
}

/** Turns the cells of a sheet into the values of records. */
export class FileRows implements RowSupply<ReadRow> {
  readonly related: RelatedNames[] = [];
  readonly #sheet: Sheet;
  readonly #map: ColumnMap;
  readonly #target: ImportTarget;
  readonly #listeners: Listeners;
  readonly #conventions: FileConventions;
  readonly #readers: ({ readonly name: string; readonly read: CellReader } | undefined)[] = [];
  /** In a grid every row has every column, so a cell that is not there is an empty one. */
  readonly #isGrid: boolean;

  constructor(sheet: Sheet, map: ColumnMap, target: ImportTarget, listeners: Listeners) {
    this.#sheet = sheet;
    this.#map = map;
    this.#target = target;
    this.#listeners = listeners;
    this.#conventions = new FileConventions(sheet, target.options);
    this.#isGrid = sheet.titles.length > 0;
    this.#meetColumns();
    map.checkComplete();
  }

  async *read(): AsyncIterable<readonly ReadRow[]> {
    const { memory } = this.#target.call.caller;
    let held: FileRow[] = [];
    let [count, chunks] = [0, 0];
    for await (const { rows, fraction } of this.#sheet.read()) {
      // With no row, the reader is holding on to a part of one.
      memory?.take(rows.length > 0 ? costOf(rows) : chunkCost);
      held = held.concat(rows);
      if (held.length < batchRows && ++chunks < batchChunks && fraction < 1) continue;
      for (let at = 0; at < held.length; at += 2 * batchRows)
        yield await this.#readRows(held.slice(at, at + 2 * batchRows));
      count += held.length;
      [held, chunks] = [[], 0];
      this.#listeners.onProgress?.({ phase: "saving", fraction, rows: count });
    }
    this.#map.checkComplete();
  }

  async #readRows(rows: readonly FileRow[]): Promise<ReadRow[]> {
    this.#meetColumns();
    try {
      return rows.map((row) => this.#readRow(row));
    } catch (error) {
      if (!(error instanceof ScanNeeded)) throw error;
      await this.#conventions.scan(() => this.#meetColumns().map(({ field }) => field));
      return this.#readRows(rows);
    }
  }

  #readRow(source: FileRow): ReadRow {
    if (source.fault) return new ReadRow(source, {}, [fieldError("", source.fault)]);
    const values: DSRecord = {};
    let errors: FieldError[] | undefined;
    for (let at = 0; at < this.#readers.length; at++) {
      const reader = this.#readers[at];
      const cell = source.cells[at];
      if (!reader || (cell === undefined && !this.#isGrid)) continue;
      try {
        setField(values, reader.name, cell === null || cell === undefined ? null : reader.read(cell));
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
        errors = [
          ...(errors ?? []),
          fieldError(
            reader.name,
            error.message.replace(/^./, (first) => first.toUpperCase()),
          ),
        ];
      }
    }
    return new ReadRow(source, values, errors);
  }

  #meetColumns(): readonly Column[] {
    const { columns } = this.#map;
    this.#map.extend(this.#sheet.titles, this.#isGrid);
    for (const column of columns.slice(this.#readers.length)) {
      const { field, related } = column;
      if (related) this.related.push(new RelatedNames(related.link, related.holds));
      this.#readers.push(
        field && { name: field.name, read: this.#readerOf({ ...column, field }, this.#readers.length) },
      );
    }
    return columns;
  }

  #readerOf({ field, related }: Column & Required<Pick<Column, "field">>, column: number): CellReader {
    const { note } = this.#listeners;
    const place = { column, field, conventions: this.#conventions, options: this.#target.options, note };
    const read = cellReader(place, this.#sheet.textIsValue ?? false);
    if (!related) return read;
    // A name such as 1,000 or 007 must get to the search as it is.
    const isKey = (text: string): boolean => related.holds === "keys" && /^(0|-?[1-9]\d*)$/.test(text);
    return (cell) =>
      (typeof cell !== "string" && cell.kind === "fault") || isKey(cellText(cell)) ? read(cell) : cellText(cell);
  }
}
