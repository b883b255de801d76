import type { DataSource, Hop, Relation } from "../../../model/catalog/catalog.ts";
import type { Field } from "../../../model/catalog/field.ts";
import { clearedFields, isWritableList } from "../../../model/catalog/relations.ts";
import { always, never } from "../../../model/criteria/filter.ts";
import { invalidRequest, RequestError, validationError } from "../../../model/errors.ts";
import type { DSRequest } from "../../../model/request.ts";
import type { RelatedUpdate } from "../../../model/response.ts";
import { errorMessage } from "../../../model/validation/error-message.ts";
import { type DSRecord, getField, pickFields } from "../../../model/values/value.ts";
import { mayUseField } from "../../access/authorize.ts";
import { correlate } from "../../access/names/related-term.ts";
import { planOutputs } from "../../plan/outputs.ts";
import { planTarget } from "../../plan/plan-target.ts";
import type { Resolved } from "../../plan/resolve-request.ts";
import { anyLinked } from "../../query.ts";
import { explainMiss } from "../missed-row.ts";
import type { Prepare, Step } from "../step.ts";
import type { StepOptions, UnitOfWork } from "../unit-of-work.ts";
import { alsoReturning, readMore } from "./extra-outputs.ts";
import { keyText, linkTo, parentKeyFields, requireTransactions, visibleChildren } from "./parts.ts";

const listsBySource = new WeakMap<DataSource, readonly Field[]>();

/** The one-to-many and many-to-many fields to which a save gives a list of keys. Undefined where there are none. */
export function writtenLists({ source, operation: { type }, request, view }: Resolved): readonly Field[] | undefined {
  if (type !== "add" && type !== "update") return undefined;
  let lists = listsBySource.get(source);
  if (!lists) {
    lists = source.fields.filter(isWritableList);
    listsBySource.set(source, lists);
  }
  if (lists.length === 0) return undefined;
  const written = lists.filter(
    (field) => Object.hasOwn(request.values ?? {}, field.name) && mayUseField(view.caller, field, type),
  );
  return written.length > 0 ? written : undefined;
}

/** Saves a record, and then links and unlinks related records until each list is as it was given. */
export function prepareKeyLists(
  given: Resolved,
  options: StepOptions,
  lists: readonly Field[],
  prepare: Prepare,
): Step {
  const { source, planning } = given;
  const { request, trim } = alsoReturning(given.request, planning, (one) => parentKeyFields(one, planning.caller));
  const resolved = { ...given, request };
  const step = prepare(resolved, options);
  requireTransactions(source, `a list of keys in "${lists[0]?.name}"`);
  return {
    resolved,
    errors: step.errors,
    immediate: false,
    async run(work) {
      for (const field of lists) await checkOldList(work, resolved, field);
      const response = await step.run(work);
      if (response.records.length < (response.affectedRows ?? 0))
        throw invalidRequest(
          "This sets a list of keys in more records than one response has. Do it in parts.",
          "tooManyRows",
        );
      const relatedUpdates = [...(response.relatedUpdates ?? [])];
      for (const record of response.records)
        for (const field of lists) relatedUpdates.push(...(await relink(work, resolved, options, field, record)));
      const shown = lists.filter(({ name }) => response.records.some((record) => Object.hasOwn(record, name)));
      const now =
        shown.length > 0
          ? await readMore(work, resolved, response.records, resolved.view.outputs(shown), "a list of keys")
          : [];
      const records = response.records.map((record, at) => ({ ...record, ...now[at] }));
      return trim({ ...response, records, relatedUpdates: relatedUpdates.length > 0 ? relatedUpdates : undefined });
    },
  };
}

/** The rows that link a parent to its keys, and their field that holds a key. No other list is saved meanwhile. */
async function linkingRows(
  work: UnitOfWork,
  { view }: Resolved,
  field: Field,
  parent: DSRecord,
): Promise<{ relation: Relation; onward?: Hop; held: Field; link: DSRecord; stored: readonly DSRecord[] }> {
  const { path, field: target } = field.origin as Field["origin"] & { kind: "included" };
  const [{ relation }, onward] = path as readonly [Hop, Hop?];
  const held = onward ? (onward.relation.childFields[onward.relation.parentFields.indexOf(target)] as Field) : target;
  const link = linkTo(parent, relation, view.caller, "a list of keys");
  const far = onward && correlate(view, [onward]);
  const filter = !onward ? always : far ? anyLinked(far.source, far.filter, far.links) : never;
  const stored = await visibleChildren(work, view, relation, link, { also: [held], filter, isWhole: true });
  return { relation, onward, held, link, stored };
}

/** A list in `oldValues` must still be the stored one, in any order. */
async function checkOldList(work: UnitOfWork, resolved: Resolved, field: Field): Promise<void> {
  const old = getField(resolved.request.oldValues ?? {}, field.name);
  if (old === undefined || resolved.operation.type !== "update") return;
  const target = planTarget(resolved);
  const { held, stored } = await linkingRows(work, resolved, field, target.key ?? {});
  const had = new Set(stored.map((row) => keyText([held], row)));
  const expected = new Set([old ?? []].flat().map((key) => keyText([held], { [held.name]: key })));
  if (had.size !== expected.size || [...had].some((text) => !expected.has(text)))
    throw await explainMiss(work, resolved, { ...target, expected: never }, planOutputs(resolved));
}

/** A dropped key removes the row that links to it, or clears the child's foreign key. What the caller cannot see stays. */
async function relink(
  work: UnitOfWork,
  resolved: Resolved,
  options: StepOptions,
  field: Field,
  parent: DSRecord,
): Promise<RelatedUpdate[]> {
  const { view, planning, request } = resolved;
  const { relation, onward, held, link, stored } = await linkingRows(work, resolved, field, parent);
  const { child } = relation;

  const textOf = (row: DSRecord): string | undefined => keyText([held], row);
  const given = [getField(request.values ?? {}, field.name) ?? []].flat().filter((key) => key !== null);
  const wanted = new Map(given.map((key) => ({ [held.name]: key })).map((row) => [textOf(row), row]));
  const had = new Set(stored.map(textOf));
  const dataSource = child.id;
  const keyNames = child.primaryKey
    .filter((one) => one !== child.tenantField || view.caller.isServer)
    .map(({ name }) => name);
  const cleared = Object.fromEntries(clearedFields(relation).map(({ name }) => [name, null]));
  const drop = (row: DSRecord): DSRequest => {
    const match = { ...link, ...pickFields(row, keyNames) };
    return onward
      ? { dataSource, operationType: "remove", match }
      : { dataSource, operationType: "update", match, values: cleared };
  };
  const gain = (key: DSRecord): DSRequest =>
    onward
      ? { dataSource, operationType: "add", values: { ...key, ...link } }
      : { dataSource, operationType: "update", match: key, values: link };
  if (wanted.has(undefined))
    throw fieldFailure(field, "type", `Must be a list of keys of "${onward?.relation.parent.id ?? dataSource}"`);
  const requests = [
    ...stored.filter((row) => !wanted.has(textOf(row))).map(drop),
    ...[...wanted].filter(([text]) => !had.has(text)).map(([, key]) => gain(key)),
  ];

  const updates: RelatedUpdate[] = [];
  for (const part of requests) {
    const {
      records,
      invalidateCache,
      relatedUpdates = [],
    } = await work
      .perform(work, planning.part(part), { depth: options.depth, skipAudit: options.skipAudit })
      .catch((error: unknown) => Promise.reject(asFieldFailure(field, error)));
    updates.push(
      { dataSource, operationType: part.operationType as RelatedUpdate["operationType"], records, invalidateCache },
      ...relatedUpdates,
    );
  }
  return updates;
}

/** What is wrong with a link is what is wrong with the list. */
function asFieldFailure(field: Field, error: unknown): unknown {
  if (!(error instanceof RequestError)) return error;
  if (error.status === "notFound")
    return fieldFailure(field, "hasRelatedRecord", errorMessage({ type: "hasRelatedRecord" }, field, undefined));
  return error.errors.length > 0 ? validationError(error.errors.map((one) => ({ ...one, field: field.name }))) : error;
}

function fieldFailure({ name }: Field, validator: string, message: string): RequestError {
  return validationError([{ field: name, validator, message }]);
}
