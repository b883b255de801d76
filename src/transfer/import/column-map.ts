import type { Field } from "../../model/catalog/field.ts";
import { didYouMean } from "../../model/nearest-name.ts";
import { type DisplayLink, displayLink } from "../display-link.ts";
import { badFile, quote } from "../formats/bad-file.ts";
import { maxColumns } from "../formats/spreadsheet-limits.ts";
import type { ImportTarget } from "./import-target.ts";
import { matchColumn, simplify } from "./match-column.ts";
import type { Holding } from "./related-names.ts";

export interface Column {
  readonly title: string;
  /** Absent for a column that is left out. */
  readonly field?: Field;
  /** For a foreign key that can be given by the name of its record. */
  readonly related?: { readonly link: DisplayLink; readonly holds: Holding };
}

/** Says which field each column of a file fills. */
export class ColumnMap {
  readonly columns: Column[] = [];
  readonly #target: ImportTarget;
  readonly #note: (text: string) => void;
  /** What the option `columns` says, by simplified title. */
  readonly #chosen = new Map<string, Field | undefined>();

  constructor(target: ImportTarget, note: (text: string) => void) {
    this.#target = target;
    this.#note = note;
    for (const [title, name] of Object.entries(target.options.columns ?? {})) {
      const field = target.fields.find((one) => one.name === name);
      if (name && !field) throw target.call.view.unknownField(target.source, name);
      this.#chosen.set(simplify(title), field);
    }
  }

  isKnown(title: string): boolean {
    return this.#chosen.has(simplify(title)) || matchColumn(title, this.#target).length > 0;
  }

  /** Takes in the titles that are new since the last call. */
  extend(titles: readonly string[], blanksAreGaps: boolean): void {
    if (titles.length === this.columns.length) return;
    if (titles.length > maxColumns) throw badFile(`The file has more than ${maxColumns} columns.`);
    const fresh = titles.slice(this.columns.length);
    this.#refuseUnknown(fresh.filter((title) => (title.trim() || !blanksAreGaps) && !this.isKnown(title)));
    const fields = fresh.map((title) => this.#fieldOf(title));
    const given = [...this.columns.map(({ field }) => field), ...fields];
    for (const [at, title] of fresh.entries()) {
      const column = this.#columnOf(title, fields[at], given);
      const rival = column.field && this.columns.find(({ field }) => field === column.field);
      if (rival) {
        throw badFile(
          `The columns ${quote(rival.title)} and ${quote(title)} both fill "${rival.field?.name}". Remove one.`,
        );
      }
      this.columns.push(column);
    }
  }

  /** Refuses a file whose columns, now that all are known, do not allow what was asked. */
  checkComplete(): void {
    const { keyFields, options, source } = this.#target;
    if (this.columns.length === 0) return;
    const has = (field: Field): boolean => this.columns.some((column) => column.field === field);
    if (!this.columns.some(({ field }) => field))
      throw badFile(`No column of the file fills a field of "${source.id}".`);
    const missing = keyFields.find((field) => !has(field));
    if (missing)
      throw badFile(
        `To update records, the file needs a column for the key "${missing.name}". Add one, or name other keyFields.`,
      );
    const titles = new Set(this.columns.map(({ title }) => simplify(title)));
    const unused = Object.keys(options.columns ?? {}).find((title) => !titles.has(simplify(title)));
    if (unused !== undefined) throw badFile(`columns names ${quote(unused)}, but the file has no such column.`);
  }

  #refuseUnknown(unknown: readonly string[]): void {
    const { source, options, fields } = this.#target;
    const [first] = unknown;
    if (first === undefined) return;
    const list = unknown.slice(0, 20).map(quote).join(", ") + (unknown.length > 20 ? " and more" : "");
    const problem = `No field of "${source.id}" matches the ${unknown.length > 1 ? "columns" : "column"} ${list}`;
    if (options.ignoreUnknownColumns) {
      this.#note(`${problem}. That was left out.`);
      return;
    }
    const hint = didYouMean(
      first,
      fields.map(({ name }) => name),
    );
    throw badFile(`${problem}.${hint} Map a column with columns, or set ignoreUnknownColumns.`);
  }

  #fieldOf(title: string): Field | undefined {
    if (this.#chosen.has(simplify(title))) return this.#chosen.get(simplify(title));
    const [field, other] = matchColumn(title, this.#target);
    if (other)
      throw badFile(
        `The column ${quote(title)} could be "${field?.name}" or "${other.name}". Say which, with columns.`,
      );
    return field;
  }

  #columnOf(title: string, field: Field | undefined, given: readonly (Field | undefined)[]): Column {
    if (!field) return { title };
    const { source, options, call, keyFields } = this.#target;
    const { origin } = field;
    if (origin.kind === "included" && origin.path.length === 1 && !origin.path[0]?.toMany) {
      // The name of a related record stands in for its key, where the file does not give that.
      const key = origin.path[0]?.relation.childFields[0];
      const link = key && !given.includes(key) ? displayLink(call.view, source, key, origin.field) : undefined;
      const isFirst = !this.columns.some((column) => column.field === key);
      if (link && isFirst) return { title, field: key, related: { link, holds: "onlyNames" } };
    }
    const isWorkedOut =
      origin.kind === "included" || origin.kind === "computed" || field.stamp || (field.generated && !field.primaryKey);
    if (isWorkedOut && !keyFields.includes(field)) {
      this.#note(`The column ${quote(title)} was left out, since the server fills "${field.name}" itself.`);
      return { title };
    }
    const link = field.valueMap ? undefined : displayLink(call.view, source, field);
    return { title, field, related: link && { link, holds: options.displayValues ? "names" : "keys" } };
  }
}
