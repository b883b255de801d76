import type { DSResponse, RelatedUpdate } from "../../model/response.ts";
import type { Resolved } from "../plan/resolve-request.ts";
import type { Rows } from "../store.ts";

export function writeResponse(
  { operation, planning }: Resolved,
  rows: Rows,
  relatedUpdates?: readonly RelatedUpdate[],
): DSResponse {
  const { defaultMaxRows } = planning.call.runtime.limits;
  const records = rows.records.length > defaultMaxRows ? rows.records.slice(0, defaultMaxRows) : rows.records;
  const unreadable = rows.unreadable?.map((name) => `"${name}"`).join(", ");
  const isPartial = records.length < rows.count || unreadable !== undefined;
  return {
    status: "success",
    records,
    affectedRows: rows.count,
    message: unreadable && `Saved, but ${unreadable} is left out: what is stored there does not fit the field's type.`,
    relatedUpdates: relatedUpdates?.length ? relatedUpdates : undefined,
    invalidateCache: isPartial || operation.binding.invalidateCache || undefined,
  };
}
