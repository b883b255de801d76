import type { Field } from "../../model/catalog/field.ts";
import type { ImportTarget } from "./import-target.ts";

/** The fields that a column's title can stand for. More than one is a doubt that the sender has to settle. */
export function matchColumn(title: string, { fields, source }: ImportTarget): Field[] {
  if (title.length > 500) return [];
  const simple = simplify(title);
  // The ways in which a title can name a field, the surest first.
  const namings: readonly ((field: Field) => boolean)[] = [
    (field) => title === field.name,
    (field) => title === field.title,
    (field) => simple === simplified(field).name,
    (field) => simple === simplified(field).title,
    // "Customer" for customerId.
    (field) =>
      `${simple}id` === simplified(field).name && source.parents.some(({ childFields }) => childFields.includes(field)),
  ];
  for (const names of namings) {
    const named = fields.filter(names);
    if (named.length > 0) return named;
  }
  return [];
}

type Names = Pick<Field, "name" | "title">;

/** The search for a file's titles holds every cell of its first rows against every field. */
const simpleNames = new WeakMap<Field, Names>();

function simplified(field: Field): Names {
  let names = simpleNames.get(field);
  if (!names) {
    names = { name: simplify(field.name), title: simplify(field.title) };
    simpleNames.set(field, names);
  }
  return names;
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
