import type { Field } from "../../model/catalog/field.ts";
import type { DSResponse } from "../../model/response.ts";
import { getField } from "../../model/values/value.ts";
import type { ChainedInsert, InsertLink } from "../query.ts";
import { joinsTransaction, type Step, writeResponse } from "../steps/step.ts";
import type { Rows } from "../store.ts";

export interface Chain {
  readonly inserts: readonly ChainedInsert[];
  /** The queue's responses, given the result of each insert. */
  respond(added: readonly Rows[]): DSResponse[];
}

/**
 * A queue of plain adds, as inserts that need no answer from each other: the store passes keys from parents to children.
 * That is the commonest queue, and each round trip costs both ends a wake-up. Undefined for any other queue.
 */
export function chainOf(steps: readonly Step[]): Chain | undefined {
  if (steps.length < 2 && !steps[0]?.family) return undefined;
  const inserts: ChainedInsert[] = [];
  /** For each request, the place of its own insert. Its children's follow. */
  const places: number[] = [];
  const append = (step: Step, originOf: (field: Field) => Origin | undefined): boolean => {
    if (!step.add || !joinsTransaction(step)) return false;
    const links: InsertLink[] = [];
    for (const obligation of step.add.obligations) {
      const link = obligation.kind === "awaitValue" && linkFor(obligation.field, originOf(obligation.field), inserts);
      if (!link) return false;
      links.push(link);
    }
    const { source, values, outputs } = step.add.insert;
    inserts.push({ source, values, outputs, links });
    return true;
  };

  for (const step of steps) {
    const from = inserts.length;
    if (!append(step.family?.parent ?? step, (field) => referredTo(field, step, places))) return undefined;
    places.push(from);
    for (const { step: child, pairs } of step.family?.children ?? [])
      if (!append(child, (field) => ({ from, name: pairs.find((pair) => pair.child === field)?.parent.name })))
        return undefined;
  }

  const respond = (added: readonly Rows[]): DSResponse[] =>
    steps.map(({ resolved, family }, index) => {
      const at = places[index] as number;
      const own = writeResponse(resolved, added[at] as Rows);
      if (!family) return own;
      return family.respond(
        own,
        family.children.map(({ step }, n) => writeResponse(step.resolved, added[at + 1 + n] as Rows)),
      );
    });
  return { inserts, respond };
}

/** An output of an earlier insert. */
interface Origin {
  readonly from: number | undefined;
  readonly name: string | undefined;
}

function referredTo(field: Field, { resolved }: Step, places: readonly number[]): Origin | undefined {
  const reference = getField(resolved.planning.request.references ?? {}, field.name);
  return reference && !reference.all && !reference.record
    ? { from: places[reference.request], name: reference.field }
    : undefined;
}

/** Undefined when the engine would have to see the value before it could let the add through. */
function linkFor(field: Field, origin: Origin | undefined, earlier: readonly ChainedInsert[]): InsertLink | undefined {
  const from = origin?.from;
  const parent = from === undefined ? undefined : earlier[from];
  // Only a field that the caller gets back can be referred to.
  const term = parent?.outputs.find(({ name }) => name === origin?.name)?.term;
  if (from === undefined || !parent || term?.kind !== "field" || !takesAnyKey(field, term.field)) return undefined;
  const given = getField(parent.values, term.field.name);
  // A key that the store makes up has passed no validator.
  if (given === "" || (given === undefined && field.length !== undefined && field.type === "text")) return undefined;
  return { field, from, key: term.field, refusesEmpty: field.required && given === undefined };
}

const keyTypes = ["integer", "sequence", "bigint", "text"];

/** Whether none of the field's own checks could object to a key that the column accepts, or change it. */
function takesAnyKey(field: Field, key: Field): boolean {
  const isKey = key.origin.kind === "stored" && !key.nullable && !key.multiple && keyTypes.includes(key.type);
  const isAlike = field.type === key.type || (field.type === "integer" && key.type === "sequence");
  const fits = !field.multiple && !key.padded && (field.length ?? Infinity) >= (key.length ?? Infinity);
  return isKey && isAlike && fits && field.validators.length === 0;
}
