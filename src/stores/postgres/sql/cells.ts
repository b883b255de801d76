import { validationError } from "../../../model/errors.ts";
import { type DSRecord, getField, type Value } from "../../../model/values/value.ts";
import { ValueError } from "../../../model/values/value-error.ts";
import type { Scope } from "./expression/scope.ts";
import type { LaidColumn, Layout } from "./layout.ts";
import { quoteName } from "./quote.ts";

/** A value as the text of its column. */
export interface Cell {
  readonly field: string;
  readonly column: LaidColumn;
  readonly text: string | null;
}

/** In the table's order, so that a statement's text does not depend on the order of a client's keys. */
export function encodeValues({ columns }: Layout, values: DSRecord): Cell[] {
  const cells: Cell[] = [];
  for (const [{ name: field }, column] of columns) {
    const value = getField(values, field);
    if (value !== undefined) cells.push({ field, column, text: encodeValue(field, column, value) });
  }
  return cells;
}

export function encodeValue(field: string, { shape }: LaidColumn, value: Value): string | null {
  try {
    return value === null ? null : shape.codec.encode(value);
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    throw validationError([
      { field, validator: "type", message: error.message.replace(/^./, (first) => first.toUpperCase()) },
    ]);
  }
}

/** A parameter takes its column's type from its place, with the length checked. A cast would cut the value instead. */
export function cellParameter({ field, text }: Cell, { builder }: Scope): string {
  return builder.parameter(text, { field, use: "value" });
}

export function assignments(cells: readonly Cell[], scope: Scope): string {
  return cells.map((cell) => `${quoteName(cell.column.name)} = ${cellParameter(cell, scope)}`).join(", ");
}
