import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { View } from "./view.ts";

/** The fields of an operation's `output` that the caller gets. One named like a field of the source is hidden with it. */
export function shownOutput(view: View, { fieldsByName }: DataSource, output: readonly Field[]): readonly Field[] {
  return output.filter(({ name }) => {
    const namesake = fieldsByName.get(name);
    return !namesake || view.term(namesake) !== undefined;
  });
}
