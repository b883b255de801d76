import type { Output, Term } from "../../engine/query.ts";
import type { Field } from "../../model/catalog/field.ts";
import { RequestError } from "../../model/errors.ts";
import { type DSRecord, setField, type Value } from "../../model/values/value.ts";
import { ValueError } from "../../model/values/value-error.ts";
import { isNumeric } from "../../model/values/value-type.ts";
import type { Layout } from "../../stores/postgres/sql/layout.ts";

/** One version of a row, from the log. A field is decoded when it is first read, by the codec that a fetch uses. */
export class LoggedRow {
  readonly #cells: readonly (string | null)[];
  readonly #columns: readonly string[];
  readonly #layout: Layout;
  readonly #values = new Map<Field, Value>();

  constructor(text: string, columns: readonly string[], layout: Layout) {
    this.#cells = parseRow(text);
    this.#columns = columns;
    this.#layout = layout;
  }

  /** The text that PostgreSQL wrote for a stored field. */
  text(field: Field): string | null {
    return this.#cells[this.#columns.indexOf(this.#layout.columns.get(field)?.name ?? "")] ?? null;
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

function fieldOf(term: Term): Field {
  if (term.kind !== "field") throw new Error(`The log has no value for "${term.name}"`);
  return term.field;
}

/** Reads `(1,,"a ""b""")`. An empty cell is null, and inside quotes both `"` and `\` are doubled. */
function parseRow(text: string): (string | null)[] {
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
