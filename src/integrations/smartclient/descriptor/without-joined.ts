import { namesIn } from "../../../model/descriptor/name-list.ts";
import type { OperationBindingDescriptor } from "../../../model/descriptor/operation-binding-descriptor.ts";
import type { ReadField } from "./read-field.ts";
import { dataOperations } from "./read-server-code.ts";
import { isSameOperation, type SourceOutline } from "./source-outline.ts";

/** A field of a joined table can be returned only where a `tableClause` makes the join. */
export function withoutJoined(
  bindings: readonly OperationBindingDescriptor[],
  fields: readonly ReadField[],
  { fields: allFields, derives, operations }: SourceOutline,
): readonly OperationBindingDescriptor[] {
  const joined = fields.filter(({ isJoined }) => isJoined).map(({ descriptor }) => descriptor.name);
  if (joined.length === 0 || derives) return bindings;
  const implied = dataOperations.map((operationType) => ({ operationType }));
  return [...bindings, ...implied].map((binding: OperationBindingDescriptor) => {
    if (binding.outputs || binding.customSQL || (binding.operationType === "fetch" && binding.tableClause))
      return binding;
    const inherited = operations.findLast((one) => isSameOperation(one, binding) && one.outputs)?.outputs;
    const names = inherited ? namesIn(inherited) : allFields.map(({ name }) => name);
    return { ...binding, outputs: names.filter((name) => !joined.includes(name)) };
  });
}
