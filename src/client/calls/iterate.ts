import type { DSRequest } from "../../model/request.ts";
import type { DSResponse } from "../../model/response.ts";
import type { DSRecord } from "../../model/values/value.ts";
import type { CallOptions } from "../client-options.ts";
import { RequestFailedError } from "../errors.ts";
import type { Fetch } from "./batch-fetches.ts";

/** Pages by key, which gives each row once while others write. Where the source cannot, it pages by position. */
export async function* iterate(
  fetch: Fetch,
  request: DSRequest,
  { pageSize = 1000, ...options }: CallOptions & { readonly pageSize?: number },
  track = <T>(page: Promise<T>): Promise<T> => page,
): AsyncGenerator<DSRecord, void> {
  if (!(Number.isInteger(pageSize) && pageSize > 0)) throw new TypeError("pageSize must be a whole number above 0.");
  const load = async (page: Partial<DSRequest>): Promise<DSResponse | undefined> => {
    const response = await fetch({ ...request, ...page }, options);
    if (response.status === "success") return response;
    if (response.status === "invalidRequest" && page.pageToken === "") return undefined;
    throw new RequestFailedError({ ...request, ...page }, [response], 0);
  };

  let position = 0;
  let page = await track(load({ pageToken: "", endRow: pageSize }));
  for (;;) {
    if (page) {
      yield* page.records;
      position += page.records.length;
      const hasMore = page.records.length > 0 && position < (page.totalRows ?? 0);
      if (!page.nextPageToken && !hasMore) return;
    }
    const next = page?.nextPageToken
      ? { pageToken: page.nextPageToken, endRow: pageSize }
      : { startRow: position, endRow: position + pageSize, progressiveLoading: true };
    page = await track(load(next));
  }
}
