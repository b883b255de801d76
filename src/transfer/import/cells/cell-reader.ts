import type { Field } from "../../../model/catalog/field.ts";
import { toJson } from "../../../model/values/convert-json.ts";
import { replaceRoundedNumbers } from "../../../model/values/exact-json.ts";
import { isList, type Value } from "../../../model/values/value.ts";
import { ValueError } from "../../../model/values/value-error.ts";
import { isNumeric, isTextual } from "../../../model/values/value-type.ts";
import type { TypedCell } from "../../formats/read/sheet.ts";
import { type CellPlace, textReaders } from "./read-text.ts";

/** Gives the value that a cell stands for, or throws a `ValueError`. The engine validates that value later. */
export type CellReader = (cell: string | TypedCell) => Value;

export function cellReader(place: CellPlace, textIsValue: boolean): CellReader {
  const { field } = place;
  const readText = textReaders[field.type];
  const byLabel = labelReader(place);
  const keepsText = field.type === "text" && !field.enumOrder;

  const scalar = (text: string): Value => {
    const labelled = byLabel?.(text);
    if (labelled !== undefined) return labelled;
    if (keepsText) return text;
    const trimmed = text.trim();
    if (!readText) return trimmed;
    if (trimmed) return readText(trimmed, place);
    return field.type === "binary" ? "" : null;
  };
  const list = (json: string): Value => {
    const items = parseJsonCell(json, field.type === "json" ? "refuse" : "asText");
    const item = (value: Value): Value =>
      isList(value) ? value.map(item) : typeof value === "string" ? (byLabel?.(value) ?? value) : value;
    return item(items);
  };

  return (cell) => {
    if (typeof cell !== "string") {
      if (cell.kind === "fault") throw new ValueError(cell.message);
      if (cell.kind === "json") return field.multiple || field.type === "json" ? list(cell.text) : refuseNested();
      if (field.type === "json") return parseJsonCell(cell.text, "refuse");
      if (cell.kind === "boolean" || cell.kind === "moment") return scalar(cell.text);
      return byLabel?.(cell.text) ?? fromNumber(cell, field, scalar);
    }
    if (!field.multiple && field.type !== "json") return scalar(cell);
    if (textIsValue && !field.multiple) return cell;
    if (cell.trim() === "") return null;
    if (field.type === "json" || cell.trimStart().startsWith("[")) return list(cell);
    // PostgreSQL's {a,b}, or items in quotes, would be split into pieces that keep those marks.
    if (/^\s*\{|(^|[,;])\s*"/.test(cell)) throw new ValueError('must be a list such as ["a", "b"]');
    if (!isTextual(field.type) && /\d,\d/.test(cell)) throw new ValueError("must be a list such as [1, 2]");
    return cell.split(/[,;]/).map((part) => scalar(part.trim()));
  };
}

/** A number with more digits than JavaScript keeps becomes a string, or is refused. */
function parseJsonCell(json: string, longNumbers: "asText" | "refuse"): Value {
  const exact = replaceRoundedNumbers(json, (digits) => {
    if (longNumbers === "asText") return `"${digits}"`;
    throw new ValueError("must not hold a number with so many digits that it would be rounded. Put it in quotes");
  });
  try {
    // `toJson` refuses what is nested too deep, before anything else recurses into it.
    return toJson(JSON.parse(exact));
  } catch (cause) {
    throw cause instanceof ValueError ? cause : new ValueError("must be valid JSON", { cause });
  }
}

function refuseNested(): never {
  throw new ValueError("must be one value, not a list or an object");
}

function fromNumber(cell: TypedCell, { type }: Field, asText: (text: string) => Value): Value {
  if (cell.kind !== "rounded") return isNumeric(type) ? cell.text : asText(cell.text);
  if (type === "float") return Number(cell.stored);
  if (Math.abs(Number(cell.stored)) >= 1e15 && /e/i.test(cell.stored)) {
    throw new ValueError(
      "has more digits than a spreadsheet keeps in a number. Format the cell as text and type it again",
    );
  }
  return isNumeric(type) ? cell.text : asText(cell.padded ?? cell.text);
}

/** Finds a value map's value by itself or by its label: exactly if it can, else whatever the case. */
function labelReader({ field, options }: CellPlace): ((text: string) => Value | undefined) | undefined {
  const entries = field.valueMap ?? field.enumOrder?.map((value) => ({ value, label: value }));
  if (!entries) return undefined;
  const loosely = (text: string): string => text.trim().toLowerCase();
  const index = (nameOf: (entry: { value: Value; label: string }) => string): Map<string, Value[]> => {
    const map = new Map<string, Value[]>();
    for (const entry of entries) map.set(nameOf(entry), [...(map.get(nameOf(entry)) ?? []), entry.value]);
    return map;
  };
  const exact = [index(({ value }) => String(value)), index(({ label }) => label)];
  if (options.displayValues) exact.reverse();
  const loose = [index(({ label }) => loosely(label)), index(({ value }) => loosely(String(value)))];
  return (text) => {
    const values =
      exact[0]?.get(text) ?? exact[1]?.get(text) ?? loose[0]?.get(loosely(text)) ?? loose[1]?.get(loosely(text));
    if (values && values.length > 1)
      throw new ValueError(`stands for each of ${values.join(" and ")}. Give one of those`);
    return values?.[0];
  };
}
