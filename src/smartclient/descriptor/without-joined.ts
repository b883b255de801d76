import type { OperationBindingDescriptor } from "../../model/descriptor/operation-binding-descriptor.ts";
import type { ReadField } from "./read-field.ts";
import { dataOperations } from "./read-server-code.ts";
import type { SourceOutline } from "./source-outline.ts";

/** A field of a joined table can be returned only where a `tableClause` makes the join. */
export function withoutJoined(
  bindings: readonly OperationBindingDescriptor[],
  fields: readonly ReadField[],
  { fieldNames, derives }: SourceOutline,
): readonly OperationBindingDescriptor[] {
  const joined = fields.filter(({ isJoined }) => isJoined).map(({ descriptor }) => descriptor.name);
  if (joined.length === 0 || derives) return bindings;
  const outputs = fieldNames.filter((name) => !joined.includes(name));
  const implied = dataOperations.map((operationType) => ({ operationType }));
  return [...bindings, ...implied].map((binding: OperationBindingDescriptor) =>
    binding.outputs || binding.customSQL || (binding.operationType === "fetch" && binding.tableClause)
      ? binding
      : { ...binding, outputs },
  );
}
