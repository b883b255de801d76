import type { CallerView } from "../engine/engine.ts";
import type { DataSource } from "../model/catalog/catalog.ts";
import type { Field } from "../model/catalog/field.ts";
import { isTextual } from "../model/values/value-type.ts";

/** A foreign key, and the field by which people know the record that it refers to. */
export interface DisplayLink {
  readonly field: Field;
  readonly parent: DataSource;
  readonly key: Field;
  readonly display: Field;
}

/** Undefined unless `field` is a whole foreign key, and the caller may read the parent's key and name. */
export function displayLink(
  view: CallerView,
  source: DataSource,
  field: Field,
  shown?: Field,
): DisplayLink | undefined {
  const relation = source.parents.find(({ childFields }) => childFields.length === 1 && childFields[0] === field);
  if (!relation || field.multiple || !view.readable(relation.parent)) return undefined;
  const { parent } = relation;
  const [key] = relation.parentFields;
  const display = shown ?? displayField(parent);
  if (!key || !display || display === key || display.multiple) return undefined;
  return view.relatedField(parent, key) && view.relatedField(parent, display)
    ? { field, parent, key, display }
    : undefined;
}

/** In order of preference, where a source has no `titleField`. */
const usualNames = [/^name$/i, /^title$/i, /^label$/i, /name$/i];

function displayField({ descriptor, fields, fieldsByName }: DataSource): Field | undefined {
  if (descriptor.titleField !== undefined) return fieldsByName.get(descriptor.titleField);
  const texts = fields.filter(({ type, origin }) => isTextual(type) && origin.kind !== "included");
  return usualNames.map((pattern) => texts.find(({ name }) => pattern.test(name))).find(Boolean);
}
