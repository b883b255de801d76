import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { FieldDescription } from "../../model/description.ts";
import { defaultFetch } from "./default-fetch.ts";

/** What a client may decide from records that it holds, in place of asking. */
export function comparisonsOf(
  source: DataSource,
  field: Field,
): Pick<FieldDescription, "comparesByValue" | "sortsByValue"> {
  const fetch = defaultFetch(source);
  const choosesRows =
    !fetch ||
    fetch.sql ||
    fetch.binding.handler ||
    fetch.criteria.length + fetch.access.conditions.length > 0 ||
    source.descriptor.implicitCriteria;
  const likeMemory = choosesRows ? undefined : storedField(field)?.likeMemory;
  if (!likeMemory) return {};
  return likeMemory === "order" && !field.descriptor.sortByField
    ? { comparesByValue: true, sortsByValue: true }
    : { comparesByValue: true };
}

function storedField(field: Field): Field | undefined {
  const { origin } = field;
  if (origin.kind !== "included") return origin.kind === "stored" ? field : undefined;
  const isSame = field.type === origin.field.type && !origin.path.some(({ toMany }) => toMany);
  return isSame ? storedField(origin.field) : undefined;
}
