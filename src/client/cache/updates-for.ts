import type { FieldDescription, SourceDescription } from "../../model/description.ts";
import type { RelatedUpdate } from "../../model/response.ts";
import { getField, sameValue } from "../../model/values/value.ts";
import type { Core, Write } from "../calls/core.ts";
import { relatedSource } from "../related-source.ts";

/** What this client's writes did to one source, or undefined if more may have changed than they show. */
export function updatesFor(core: Core, id: string, writes: readonly Write[]): RelatedUpdate[] | undefined {
  const source = core.source(id);
  const related = relatedSources(core, id);
  const hasDerived = source.fields.some(isDerived);
  const updates: RelatedUpdate[] = [];

  for (const write of writes) {
    const effects = effectsOf(core, write);
    if (!effects) return undefined;
    for (const { dataSource, operationType, records, invalidateCache } of effects) {
      const isShown = records && !invalidateCache && !write.maybeOutdated;
      // A removal may cascade.
      if (related.has(dataSource) && (hasDerived || !isShown || operationType === "remove")) return undefined;
      if (dataSource !== id) continue;
      if (!isShown) return undefined;
      updates.push({ dataSource, operationType, records });
    }
    if (write.request.dataSource === id && changesKey(write, source)) return undefined;
  }
  return updates;
}

/** A field that nobody writes may come from a related record. A list of related keys always does. */
function isDerived({ canAdd, canUpdate, primaryKey, multiple, foreignKey }: FieldDescription): boolean {
  return (!canAdd && !canUpdate && !primaryKey) || (multiple && foreignKey !== undefined);
}

/** It has no records where the reply does not show them. */
type Effect = Omit<RelatedUpdate, "records"> & Partial<Pick<RelatedUpdate, "records">>;

/** What one write did to each source, or undefined if it saved to a source that the schema does not know. */
function effectsOf({ sources }: Core, { request, response }: Write): Effect[] | undefined {
  const { dataSource, operationType: type, children = [], include = [] } = request;
  const { records, invalidateCache, relatedUpdates = [] } = response ?? {};
  // An added record and an updated one are taken in alike.
  const operationType = type === "remove" ? type : "update";
  const effects: Effect[] = [
    { dataSource, operationType, records: type === "custom" ? undefined : records, invalidateCache },
    ...relatedUpdates,
  ];
  for (const saved of children) {
    const child = relatedSource(sources, sources.get(dataSource), saved);
    if (!child) return undefined;
    // An include of the same name may have filtered them.
    const list = include.some(({ name }) => name === saved.name) ? undefined : getField(records?.[0] ?? {}, saved.name);
    // Nothing tells whether a related update came before a child was saved, or after.
    const isLatest = relatedUpdates.every((one) => one.dataSource !== child.id || one.operationType === "remove");
    const isWhole = isLatest && Array.isArray(list) && list.length === saved.records.length;
    effects.push({ dataSource: child.id, operationType, records: isWhole ? list : undefined, invalidateCache });
  }
  return effects;
}

/** The sources that foreign keys lead to and from, over any number of steps. A source with a key to itself is included. */
function relatedSources({ schema }: Core, id: string): Set<string> {
  const links = schema.dataSources.flatMap((child) =>
    schema.dataSources
      .filter((parent) => child.fields.some(({ foreignKey }) => foreignKey?.startsWith(`${parent.id}.`)))
      .map((parent) => [child.id, parent.id]),
  );
  const found = new Set([id]);
  for (const one of found) for (const link of links) if (link.includes(one)) for (const end of link) found.add(end);
  if (!links.some((link) => link.every((end) => end === id))) found.delete(id);
  return found;
}

/** The reply then has only the new key, so the old row cannot be found. */
function changesKey({ request, response }: Write, source: SourceDescription): boolean {
  const { operationType, match, criteria, values = {}, references = {}, increments = {}, upsertOn = [] } = request;
  const keys = source.fields.filter(({ primaryKey }) => primaryKey).map(({ name }) => name);
  if (keys.some((name) => Object.hasOwn(increments, name))) return true;
  if (operationType === "upsert" && upsertOn.length > 0 && !response?.created) {
    return keys.some((name) => !upsertOn.includes(name) && Object.hasOwn({ ...values, ...references }, name));
  }
  if (operationType !== "update" || (!match && !criteria)) return false;
  return keys.some((name) => {
    const [before, after] = [getField(match ?? {}, name), getField(values, name)];
    if (getField(references, name)) return before !== undefined || criteria !== undefined;
    return after !== undefined && !sameValue(before, after);
  });
}
