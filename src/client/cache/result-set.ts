import type { DSRecord } from "../../model/values/value.ts";
import { contextOf } from "../create-source.ts";
import { buildRequest, type Parts } from "../requests/build-request.ts";
import type { Including, WithRelated } from "../requests/documents.ts";
import type { AdditionalOutput, Query, Shaped } from "../requests/query.ts";
import type { FieldName, OperationId, RecordOf, SourceTypes } from "../schema.ts";
import type { SourceHandle } from "../source.ts";
import type { Store } from "../store.ts";
import { PagedRows, type ResultSetSnapshot } from "./paged-rows.ts";

/** The rows of a query, loaded as they are asked for and kept in step with this client's writes. */
export interface ResultSet<R = DSRecord, Q = Query<SourceTypes>> extends Store<ResultSetSnapshot<R>> {
  /** Loads what is missing. `endRow` is exclusive. */
  getRange(startRow: number, endRow: number): Promise<R[]>;
  /** Replaces the conditions and the order. If they narrow rows that are all loaded, the server is not asked. */
  setQuery(query: Q): void;
  /** Forgets what it has, and loads the last range again. */
  invalidate(): void;
}

export function createResultSet<
  T extends SourceTypes,
  Id extends OperationId<T, "fetch"> | "" = "",
  Output extends FieldName<RecordOf<T, "fetch", Id>> = never,
  Extra extends AdditionalOutput = never,
  const Included = unknown,
>(
  source: SourceHandle<T>,
  query: Query<NoInfer<T>, Id, Output, Extra> & Including<NoInfer<T>, Included> & { readonly pageSize?: number } = {},
): ResultSet<
  WithRelated<T, Shaped<RecordOf<T, "fetch", Id>, Output, Extra>, Included>,
  Omit<Query<T>, "operationId" | "outputs" | "additionalOutputs">
> {
  const context = contextOf(source);
  const { pageSize = 75, ...parts } = query;
  if (!(Number.isInteger(pageSize) && pageSize > 0)) throw new TypeError("pageSize must be a whole number above 0.");
  const { operationId, outputs, additionalOutputs, include } = parts;
  const requestFor = (given: Parts) =>
    buildRequest(context.core, source.description, "fetch", {
      ...given,
      operationId,
      outputs,
      additionalOutputs,
      include,
    });
  const rows = new PagedRows(context, requestFor(parts), pageSize);

  const set: ResultSet<DSRecord, Parts> = {
    ...rows.state.store,
    getRange: (startRow, endRow) => context.core.track(rows.getRange(startRow, endRow)),
    setQuery: (next) => rows.setRequest(requestFor(next)),
    invalidate: () => rows.invalidate(),
  };
  return set as never;
}
