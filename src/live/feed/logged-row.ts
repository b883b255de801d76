import type { Output, Term } from "../../engine/query.ts";
import type { Field } from "../../model/catalog/field.ts";
import { RequestError } from "../../model/errors.ts";
import { type DSRecord, setField, type Value } from "../../model/values/value.ts";
import { ValueError } from "../../model/values/value-error.ts";
import { isNumeric } from "../../model/values/value-type.ts";
import type { Layout } from "../../stores/postgres/sql/layout.ts";

/**
 * A value that is known by its digest. The log omits a large value that an update left alone, and holds it whole when
 * it comes or goes. So its text is either in another entry of the same read, or still in the table.
 */
export interface LargeValue {
  /** As `dsrpc.digest` makes it: the length in bytes, a colon and a hash. */
  readonly digest: string;
  text?: string;
  /** Where the table had it at the time of the read. */
  place?: { readonly row: LoggedRow; readonly column: string; readonly layout: Layout };
}

export type Cell = string | LargeValue | null;

/** One version of a row, from the log. A field is decoded when it is first read, by the codec that a fetch uses. */
export class LoggedRow {
  readonly #cells: readonly Cell[];
  readonly #columns: readonly string[];
  readonly #layout: Layout;
  readonly #values = new Map<Field, Value>();

  constructor(cells: readonly Cell[], columns: readonly string[], layout: Layout) {
    this.#cells = cells;
    this.#columns = columns;
    this.#layout = layout;
  }

  /** The text that PostgreSQL wrote for a stored field, which must not be `missing`. */
  text(field: Field): string | null {
    const cell = this.#cell(field);
    if (cell === null || typeof cell === "string") return cell;
    if (cell.text === undefined) throw new Error(`The value of "${field.name}" has not been read`);
    return cell.text;
  }

  /** The field's value, if the log omits it and it has yet to be read. */
  missing(field: Field): LargeValue | undefined {
    const cell = this.#cell(field);
    return cell !== null && typeof cell !== "string" && cell.text === undefined ? cell : undefined;
  }

  /** Among the rows of one read, two values of a field are the same exactly if this is. */
  identity(field: Field): string | null {
    return identityOf(this.#cell(field));
  }

  /** A term's value for a filter. A number too large for its field still compares in SQL, so here its digits do. */
  readonly read = (term: Term): Value => {
    try {
      return this.#value(fieldOf(term));
    } catch (error) {
      if (!isNumeric(term.type)) throw error;
      return this.text(fieldOf(term));
    }
  };

  record(outputs: readonly Output[]): DSRecord {
    const record: DSRecord = {};
    for (const { name, term } of outputs) setField(record, name, this.#value(fieldOf(term)));
    return record;
  }

  #cell(field: Field): Cell {
    return this.#cells[this.#columns.indexOf(this.#layout.columns.get(field)?.name ?? "")] ?? null;
  }

  #value(field: Field): Value {
    let value = this.#values.get(field);
    if (value === undefined) {
      value = this.#decode(field);
      this.#values.set(field, value);
    }
    return value;
  }

  #decode(field: Field): Value {
    const text = this.text(field);
    try {
      return text === null ? null : (this.#layout.columns.get(field)?.shape.codec.decode(text) ?? null);
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      const message = `What is stored in "${field.name}" does not fit its type: it ${error.message}.`;
      throw new RequestError(message, { cause: error, reason: "invalidStoredData" });
    }
  }
}

export function identityOf(cell: Cell): string | null {
  return cell === null || typeof cell === "string" ? cell : cell.digest;
}

export function fieldOf(term: Term): Field {
  if (term.kind !== "field") throw new Error(`The log has no value for "${term.name}"`);
  return term.field;
}

/** Reads `(1,,"a ""b""")`. An empty cell is null, and inside quotes both `"` and `\` are doubled. */
export function parseRow(text: string): (string | null)[] {
  const cells: (string | null)[] = [];
  for (let at = 1; at < text.length; at++) {
    const start = at;
    if (text[start] === '"') {
      at = text.indexOf('"', start + 1);
      while (text[at + 1] === '"') at = text.indexOf('"', at + 2);
      cells.push(text.slice(start + 1, at).replace(/(["\\])\1/g, "$1"));
      at++;
    } else {
      const comma = text.indexOf(",", start);
      at = comma < 0 ? text.length - 1 : comma;
      cells.push(at > start ? text.slice(start, at) : null);
    }
  }
  return cells;
}
