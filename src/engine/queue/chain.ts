import type { Field } from "../../model/catalog/field.ts";
import { getField } from "../../model/values/value.ts";
import type { ChainedInsert, InsertLink } from "../query.ts";
import { joinsTransaction, type Step } from "../steps/step.ts";

/**
 * A queue of plain adds, as inserts that need no answer from each other: the store passes keys from parents to children.
 * That is the commonest queue, and each round trip costs both ends a wake-up. Undefined for any other queue.
 */
export function chainOf(steps: readonly Step[]): readonly ChainedInsert[] | undefined {
  if (steps.length < 2) return undefined;
  const inserts: ChainedInsert[] = [];
  for (const step of steps) {
    if (!step.add || !joinsTransaction(step)) return undefined;
    const links: InsertLink[] = [];
    for (const obligation of step.add.obligations) {
      const link = obligation.kind === "awaitValue" && linkFor(obligation.field, step, inserts);
      if (!link) return undefined;
      links.push(link);
    }
    const { source, values, outputs } = step.add.insert;
    inserts.push({ source, values, outputs, links });
  }
  return inserts;
}

/** Undefined when the engine would have to see the value before it could let the add through. */
function linkFor(field: Field, { resolved }: Step, earlier: readonly ChainedInsert[]): InsertLink | undefined {
  const reference = getField(resolved.planning.request.references ?? {}, field.name);
  const parent = reference && !reference.all && !reference.record ? earlier[reference.request] : undefined;
  // Only a field that the caller gets back can be referred to.
  const term = parent?.outputs.find(({ name }) => name === reference?.field)?.term;
  if (!reference || !parent || term?.kind !== "field" || !takesAnyKey(field, term.field)) return undefined;
  const given = getField(parent.values, term.field.name);
  // A key that the store makes up has passed no validator.
  if (given === "" || (given === undefined && field.length !== undefined && field.type === "text")) return undefined;
  return { field, from: reference.request, key: term.field, refusesEmpty: field.required && given === undefined };
}

const keyTypes = ["integer", "sequence", "bigint", "text"];

/** Whether none of the field's own checks could object to a key that the column accepts, or change it. */
function takesAnyKey(field: Field, key: Field): boolean {
  const isKey = key.origin.kind === "stored" && !key.nullable && !key.multiple && keyTypes.includes(key.type);
  const isAlike = field.type === key.type || (field.type === "integer" && key.type === "sequence");
  const fits = !field.multiple && !key.padded && (field.length ?? Infinity) >= (key.length ?? Infinity);
  return isKey && isAlike && fits && field.validators.length === 0;
}
