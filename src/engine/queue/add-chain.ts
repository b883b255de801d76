import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { DSResponse } from "../../model/response.ts";
import { fieldsRead } from "../../model/validation/fields-read.ts";
import { getField } from "../../model/values/value.ts";
import type { ChainedInsert, InsertLink } from "../query.ts";
import { joinsTransaction } from "../steps/prepare-step.ts";
import type { Step } from "../steps/step.ts";
import { writeResponse } from "../steps/write-response.ts";
import type { Rows } from "../store.ts";

/**
 * A queue of plain adds, as inserts that need no answer from each other: the store passes keys from parents to children.
 * That is the commonest queue, and each round trip costs both ends a wake-up. Undefined for any other queue.
 */
export function chainOf(steps: readonly Step[]): readonly ChainedInsert[] | undefined {
  if (steps.length < 2) return undefined;
  const inserts: ChainedInsert[] = [];
  for (const step of steps) {
    const links = linksOf(step, inserts);
    if (!step.plainAdd || !links) return undefined;
    const { source, values, outputs } = step.plainAdd.insert;
    inserts.push({ source, values, outputs, links });
  }
  return inserts;
}

export function chainResponses(steps: readonly Step[], added: readonly Rows[]): DSResponse[] {
  return added.map((rows, at) => writeResponse((steps[at] as Step).resolved, rows));
}

/** Undefined when the engine would have to see an earlier response before it could let this add through. */
function linksOf(step: Step, earlier: readonly ChainedInsert[]): InsertLink[] | undefined {
  const { source, operation, planning } = step.resolved;
  if (!step.plainAdd || !joinsTransaction(step)) return undefined;
  if (planning.waitsFor > 0 && operation.values.length + operation.access.conditions.length > 0) return undefined;

  const links: InsertLink[] = [];
  for (const field of step.plainAdd.awaited) {
    const reference = getField(planning.request.references ?? {}, field.name);
    const parent = reference && !reference.all && !reference.record ? earlier[reference.request] : undefined;
    // Only a field that the caller gets back can be referred to.
    const term = parent?.outputs.find(({ name }) => name === reference?.field)?.term;
    if (!reference || !parent || term?.kind !== "field" || !takesAnyKey(source, field, term.field)) return undefined;
    const given = getField(parent.values, term.field.name);
    // A key that the store makes up has passed no validator.
    if (given === "" || (given === undefined && field.length !== undefined && field.type === "text")) return undefined;
    links.push({
      field,
      from: reference.request,
      key: term.field,
      refusesEmpty: field.required && given === undefined,
    });
  }
  return links;
}

const keyTypes = ["integer", "sequence", "bigint", "text"];

/** Whether no validator could object to a key that the column accepts, or change it. */
function takesAnyKey(source: DataSource, field: Field, key: Field): boolean {
  const isKey = key.origin.kind === "stored" && !key.nullable && !key.multiple && keyTypes.includes(key.type);
  const isAlike = field.type === key.type || (field.type === "integer" && key.type === "sequence");
  const fits = !field.multiple && !key.padded && (field.length ?? Infinity) >= (key.length ?? Infinity);
  const isRead = source.fields.some(
    ({ validators, file }) => file || validators.some((one) => fieldsRead(one).includes(field.name)),
  );
  return isKey && isAlike && fits && field.validators.length === 0 && !isRead;
}
