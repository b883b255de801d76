import { blankDatetime, datePlaces, type StoredForm } from "../../../../model/values/stored-form.ts";
import { quoteText } from "../quote.ts";

/** SQL that turns what a column keeps in this form into something that casts to the field's type. */
export function decodingSql(sql: string, form: StoredForm): string {
  const text = form.isNumber ? `${sql}::text::numeric::int8::text` : `rtrim(${sql}::text)`;
  if (form.kind === "flag") {
    const [yes, no] = [form.yes, form.no].map((flag) => quoteText(flag.trimEnd()));
    return `CASE ${text} WHEN ${yes} THEN true WHEN ${no} THEN false END`;
  }
  if (form.kind === "epoch") return `timestamptz 'epoch' + ${text}::int8 * interval '${form.unitMs} milliseconds'`;

  const padded = form.isNumber ? `lpad(${text}, ${form.parts.join("").length}, '0')` : text;
  let datetime = quoteText(blankDatetime);
  let from = 1;
  for (const part of form.parts) {
    const at = datePlaces.get(part);
    const piece = `substr(${padded}, ${from}, ${part.length})`;
    if (at !== undefined) datetime = `overlay(${datetime} PLACING ${piece} FROM ${at + 1} FOR ${part.length})`;
    from += part.length;
  }
  return `(${datetime})::timestamptz`;
}
