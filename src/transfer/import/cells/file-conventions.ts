import type { Field } from "../../../model/catalog/field.ts";
import type { DateOrder, DecimalSeparator, ImportOptions } from "../../../model/transfer/import-options.ts";
import { isNumeric } from "../../../model/values/value-type.ts";
import type { Sheet } from "../../formats/read/sheet.ts";
import { writtenDate } from "./read-date.ts";
import { numberReadings, plainDecimal } from "./read-number.ts";

/** A cell is ambiguous, and the file has not been scanned for its conventions yet. */
export class ScanNeeded extends Error {}

/** The conventions that unambiguous cells show, by column and for the whole file. */
class Evidence<Way> {
  readonly #byColumn = new Map<number, Set<Way>>();
  readonly #all = new Set<Way>();

  add(column: number, way: Way): void {
    this.#byColumn.set(column, (this.#byColumn.get(column) ?? new Set<Way>()).add(way));
    this.#all.add(way);
  }

  /** More than one when the file contradicts itself. */
  for(column: number): Way[] {
    return [...(this.#byColumn.get(column) ?? this.#all)];
  }
}

/** How a file writes its numbers and dates. The file is scanned for this only if some cell is ambiguous. */
export class FileConventions {
  readonly #sheet: Sheet;
  readonly #options: ImportOptions;
  readonly #separators = new Evidence<DecimalSeparator>();
  readonly #orders = new Evidence<DateOrder>();
  /** From whole-number fields, where 1,234 has only one reading that fits. */
  readonly #groupings = new Evidence<DecimalSeparator>();
  /** How much of the file has been looked at. */
  #surveyed: "nothing" | "start" | "all" = "nothing";

  constructor(sheet: Sheet, options: ImportOptions) {
    this.#sheet = sheet;
    this.#options = options;
  }

  /** Undefined when nothing settles it. */
  decimalSeparator(column: number, text: string, isWhole: boolean): DecimalSeparator | undefined {
    if (this.#options.decimalSeparator) return this.#options.decimalSeparator;
    const shown = this.#separators.for(column);
    const isUsual = this.#sheet.usesPoint && text.includes(".");
    // Where the point is usual and the start of the file agrees, reading all of it twice is not worth its time.
    if (this.#surveyed !== "all" && !(isUsual && !isWhole && only(shown) === ".")) throw new ScanNeeded();
    const grouped = isWhole ? this.#groupings.for(column) : [];
    const separator = shown.length > 0 ? only(shown) : isUsual ? "." : only(grouped);
    // Beside a whole number written 1.234, 2.000 need not be two, whatever the rest of the file says.
    return grouped.every((way) => way === separator) ? separator : undefined;
  }

  dateOrder(column: number): DateOrder | undefined {
    if (this.#options.dateOrder) return this.#options.dateOrder;
    if (this.#surveyed !== "all") throw new ScanNeeded();
    return only(this.#orders.for(column));
  }

  /**
   * Reads the start of the file, and the next time all of it. `fieldsNow` gives the field of each column
   * whose title has been met so far.
   */
  async scan(fieldsNow: () => readonly (Field | undefined)[]): Promise<void> {
    for await (const { rows } of this.#sheet.read()) {
      for (const [column, field] of fieldsNow().entries()) {
        if (!field || field.multiple) continue;
        const isDate = field.type === "date" || field.type === "datetime";
        if (!isDate && !isNumeric(field.type)) continue;
        for (const { cells, fault } of rows) {
          const cell = cells[column];
          if (typeof cell !== "string" || fault) continue;
          if (isDate) this.#noteDate(column, cell.trim());
          else this.#noteNumber(column, cell.trim(), field.type !== "float" && field.type !== "decimal");
        }
      }
      if (this.#surveyed === "nothing") break;
    }
    this.#surveyed = this.#surveyed === "nothing" ? "start" : "all";
  }

  #noteNumber(column: number, text: string, isWhole: boolean): void {
    if (!/[.,]/.test(text)) return;
    if (plainDecimal.test(text)) {
      this.#separators.add(column, ".");
      return;
    }
    const readings = numberReadings(text);
    const ways = ([".", ","] as const).filter((way) => readings[way] !== undefined);
    const fitting = ways.filter((way) => !/\.\d*[1-9]/.test(readings[way] ?? ""));
    const [sure, likely] = [only(ways), isWhole ? only(fitting) : undefined];
    if (sure) this.#separators.add(column, sure);
    else if (likely) this.#groupings.add(column, likely);
  }

  #noteDate(column: number, text: string): void {
    const date = /^\d{4}/.test(text) ? undefined : writtenDate(text);
    const order = date?.isNumeric && only((["dmy", "mdy", "ymd"] as const).filter((way) => date.days[way]));
    if (order) this.#orders.add(column, order);
  }
}

function only<Item>(items: readonly Item[]): Item | undefined {
  return items.length === 1 ? items[0] : undefined;
}
