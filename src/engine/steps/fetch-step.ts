import type { DSResponse } from "../../model/response.ts";
import { pageToken } from "../plan/page-token.ts";
import { type FetchPlan, planFetch } from "../plan/plan-fetch.ts";
import { checkIncludedRows } from "../plan/plan-include.ts";
import type { Rows } from "../store.ts";
import type { Prepare } from "./step.ts";

export const prepareFetch: Prepare = (resolved) => {
  const plan = planFetch(resolved);
  return {
    resolved,
    immediate: true,
    run: async ({ session }) => fetchResponse(plan, await session.fetch(plan.query, resolved.planning.caller)),
  };
};

export function fetchResponse({ query, size, keyOrder, maxRows }: FetchPlan, rows: Rows): DSResponse {
  const hasMore = rows.records.length > size || rows.isCutShort === true;
  const records = hasMore ? rows.records.slice(0, size) : rows.records;
  if (maxRows) checkIncludedRows(records, query.outputs, maxRows);
  const startRow = query.offset;
  const endRow = startRow + records.length;
  if (!keyOrder) {
    const totalRows = query.count ? rows.count : endRow + (hasMore ? 1 : 0);
    return { status: "success", records, startRow, endRow, totalRows };
  }
  const last = hasMore ? rows.extras?.[records.length - 1] : undefined;
  const nextPageToken =
    last &&
    pageToken(
      keyOrder,
      keyOrder.map((_, index) => last[index] ?? null),
    );
  return { status: "success", records, startRow, endRow, nextPageToken };
}
