import type { Field } from "../../model/catalog/field.ts";
import type { ImportTarget } from "./import-target.ts";

/** The ways in which a title can name a field, the surest first. */
const namings: readonly ((title: string, field: Field, target: ImportTarget) => boolean)[] = [
  (title, field) => title === field.name,
  (title, field) => title === field.title,
  (title, field) => simplify(title) === simplify(field.name),
  (title, field) => simplify(title) === simplify(field.title),
  // "Customer" for customerId.
  (title, field, { source }) =>
    `${simplify(title)}id` === simplify(field.name) &&
    source.parents.some(({ childFields }) => childFields.includes(field)),
];

/** The fields that a column's title can stand for. More than one is a doubt that the sender has to settle. */
export function matchColumn(title: string, target: ImportTarget): Field[] {
  if (title.length > 500) return [];
  for (const names of namings) {
    const fields = target.fields.filter((field) => names(title, field, target));
    if (fields.length > 0) return fields;
  }
  return [];
}

/** Without case, spacing, and the marks that stand for spaces. */
export function simplify(title: string): string {
  return (
    title
      .normalize("NFKC")
      .toLowerCase()
      .replace(/[\s\p{Cf}_."-]/gu, "") || title
  );
}
