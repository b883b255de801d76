import type { Field } from "../../model/catalog/field.ts";
import type { Output } from "../query.ts";

/** Callers with different roles see different fields. Past so many ways to see one source, the rest go unshared. */
const maxWays = 8;

const waysToSee = new WeakMap<readonly Field[], (readonly Output[])[]>();

/**
 * An earlier call's list of outputs, if it has the very same terms, so that a store can remember its SQL by the list.
 * Each call still works out for itself what its caller may see.
 */
export function sharedOutputs(fields: readonly Field[], outputs: readonly Output[]): readonly Output[] {
  const ways = waysToSee.get(fields) ?? [];
  const same = ways.find(
    (way) => way.length === outputs.length && way.every(({ term }, at) => term === outputs[at]?.term),
  );
  if (same) return same;
  // Any other term is made anew for each call.
  if (ways.length < maxWays && outputs.every(({ term }) => term.kind === "field" && !term.only))
    waysToSee.set(fields, [...ways, outputs]);
  return outputs;
}
