import type { RelationDescriptor } from "../descriptor/data-source-descriptor.ts";
import { invalidRequest } from "../errors.ts";
import { didYouMean } from "../nearest-name.ts";
import type { DataSource, Hop } from "./catalog.ts";
import { hopTarget } from "./find-path.ts";

/** The foreign key by which a relation is known: its last field, since composite keys tend to share their first. */
export function viaOf({ relation }: Hop): string {
  return relation.childFields.at(-1)?.name ?? "";
}

/** The one of these that leads to a source. Throws a `RequestError` that names the cure if there is none, or several. */
export function chooseHop(from: DataSource, hops: readonly Hop[], { dataSource, via, many }: RelationDescriptor): Hop {
  const leading = hops.filter((hop) => hopTarget(hop).id === dataSource);
  if (leading.length === 0) {
    const hint = didYouMean(
      dataSource,
      hops.map((hop) => hopTarget(hop).id),
    );
    throw invalidRequest(`"${from.id}" has no relation to "${dataSource}".${hint}`, "unknownRelation");
  }
  const direction = many ?? (dataSource === from.id ? false : undefined);
  const [hop, ...rivals] = leading.filter(
    (one) => (via ?? viaOf(one)) === viaOf(one) && (direction ?? one.toMany) === one.toMany,
  );
  if (hop && rivals.length === 0) return hop;
  const keys = new Set(leading.map(viaOf));
  const choices = leading.map(
    (one) =>
      `via "${viaOf(one)}"${keys.size < leading.length || many !== undefined ? ` with many: ${one.toMany}` : ""}`,
  );
  const problem = hop ? "in several ways" : "in other ways than that";
  throw invalidRequest(
    `"${from.id}" is related to "${dataSource}" ${problem}. Choose ${choices.join(" or ")}.`,
    "unknownRelation",
  );
}
