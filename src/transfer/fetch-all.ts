import { Planning } from "../engine/call/planning.ts";
import type { Work } from "../engine/steps/work.ts";
import { RequestError } from "../model/errors.ts";
import type { DSRequest } from "../model/request.ts";
import type { DSRecord } from "../model/values/value.ts";

const pageSize = 2000;

/** All rows of a fetch, page by page, as the caller would get them. For stores with no cursor, and for handlers. */
export async function* fetchAll(work: Work, request: DSRequest): AsyncIterable<readonly DSRecord[]> {
  const { call } = work;
  const size = Math.min(pageSize, call.runtime.limits.maxRows);
  const last = request.endRow ?? Number.MAX_SAFE_INTEGER;
  for (let startRow = request.startRow ?? 0; startRow < last; ) {
    const page = { ...request, startRow, endRow: Math.min(startRow + size, last), progressiveLoading: true };
    const response = await work.perform(work, new Planning(call, 0, page, call.caller), { depth: 0 });
    // A handler may take no notice of the range, and give its rows from the first on.
    const records = response.records.slice(Math.max(startRow - (response.startRow ?? 0), 0)).slice(0, last - startRow);
    const total = response.totalRows ?? 0;
    if (records.length === 0 && startRow < total) {
      throw new RequestError(`"${request.dataSource}" says it has ${total} rows, but gave none from row ${startRow}.`);
    }
    if (records.length === 0) return;
    yield records;
    startRow += records.length;
    if (startRow >= total && startRow !== page.endRow) return;
  }
}
