import type { SourceDescription } from "../../model/description.ts";
import type { DSRequest } from "../../model/request.ts";
import type { RelatedUpdate } from "../../model/response.ts";
import { getField, sameValue } from "../../model/values/value.ts";
import type { Core, Write } from "../calls/core.ts";

/** What this client's writes did to one source, or undefined if more may have changed than they show. */
export function updatesFor(core: Core, id: string, writes: readonly Write[]): RelatedUpdate[] | undefined {
  const source = core.source(id);
  const related = relatedSources(core, id);
  // A field that nobody writes may come from a related record, and a removal may cascade.
  const hasDerived = source.fields.some(({ canAdd, canUpdate, primaryKey }) => !canAdd && !canUpdate && !primaryKey);
  const updates: RelatedUpdate[] = [];

  for (const { request, response, maybeOutdated } of writes) {
    const { dataSource, operationType } = request;
    const all = [{ dataSource, operationType, ...response }, ...(response?.relatedUpdates ?? [])];
    for (const [index, { dataSource, operationType: type, records, invalidateCache }] of all.entries()) {
      const isShown =
        records && !invalidateCache && !maybeOutdated && (type === "add" || type === "update" || type === "remove");
      if (related.has(dataSource) && (hasDerived || !isShown || type === "remove")) return undefined;
      if (dataSource !== id) continue;
      if (!isShown || (index === 0 && changesKey(request, source))) return undefined;
      updates.push({ dataSource, operationType: type, records });
    }
  }
  return updates;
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
function changesKey(
  { operationType, match, criteria, values = {}, references = {} }: DSRequest,
  source: SourceDescription,
): boolean {
  if (operationType !== "update" || (!match && !criteria)) return false;
  return source.fields.some(({ name, primaryKey }) => {
    const [before, after] = [getField(match ?? {}, name), getField(values, name)];
    if (getField(references, name)) return primaryKey && (before !== undefined || criteria !== undefined);
    return primaryKey && after !== undefined && !sameValue(before, after);
  });
}
