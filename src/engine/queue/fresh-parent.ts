import type { Relation } from "../../model/catalog/catalog.ts";
import { getField } from "../../model/values/value.ts";
import type { Call } from "../call/call.ts";
import type { Resolved } from "../plan/resolve-request.ts";

/**
 * Whether an add is chained to a parent that the same caller has just added, in the same transaction. No one else can
 * have removed that parent or can own it, so the lines of a new order need no check each, and remain one insert.
 */
export function hasFreshParent(
  { planning, source, operation }: Resolved,
  { parent, parentFields, childFields }: Relation,
): boolean {
  const { call, index, request } = planning;
  if (call.queue.transaction === "none" || call.queue.requests[index] !== request || parent.descriptor.implicitCriteria)
    return false;
  const runStart = startsOfPlainAdds(call)[index] ?? index;
  const origins = new Set<number>();
  const chained = childFields.every((field, at) => {
    if (field === source.tenantField && parentFields[at] === parent.tenantField) return !planning.caller.isServer;
    const reference = getField(request.references ?? {}, field.name);
    if (!reference || reference.request < runStart || operation.values.some((value) => value.field === field))
      return false;
    origins.add(reference.request);
    return (
      reference.field === parentFields[at]?.name && call.queue.requests[reference.request]?.dataSource === parent.id
    );
  });
  return chained && origins.size === 1;
}

const runStarts = new WeakMap<Call, readonly number[]>();

/** For each request, where the unbroken run of adds that do nothing else begins, of which it is one. */
function startsOfPlainAdds(call: Call): readonly number[] {
  let starts = runStarts.get(call);
  if (!starts) {
    let start = 0;
    starts = call.queue.requests.map(({ dataSource, operationType, operationId = "", additionalOutputs }, index) => {
      const operation =
        operationType === "add"
          ? call.runtime.catalog.sources.get(dataSource)?.operations.add.get(operationId)
          : undefined;
      const isPlain =
        operation && !operation.sql && !operation.binding.handler && operation.binding.joinTransaction !== false;
      // An additional output can pass for the key, if the key itself is left out.
      if (!isPlain || additionalOutputs?.length) start = index + 1;
      return start;
    });
    runStarts.set(call, starts);
  }
  return starts;
}
