import type { DataSource } from "../../model/catalog/catalog.ts";
import { defaultFetch } from "../../model/catalog/default-fetch.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { DSResponse, RelatedUpdate } from "../../model/response.ts";
import type { HandlerResult } from "../../model/server-code.ts";
import { type DSRecord, pickFields } from "../../model/values/value.ts";
import type { View } from "../access/view.ts";
import { readableFields } from "../plan/outputs.ts";
import type { Resolved } from "../plan/resolve-request.ts";
import { heldToOutput } from "../plan/signature.ts";

/** What a handler returned, as the client may have it. */
export function handlerResponse(
  resolved: Resolved,
  result: HandlerResult,
  added: readonly RelatedUpdate[],
): DSResponse {
  if (Array.isArray(result)) throw new Error("A handler must return { records }, not the records themselves");
  const { source, operation, request, view } = resolved;
  const shown = operation.output
    ? heldToOutput(resolved, operation.output, result.records ?? [])
    : withoutHidden(view, source, readableFields(resolved), result.records ?? []);
  const wanted = request.additionalOutputs?.length ? undefined : request.outputs;
  const records = wanted?.length ? shown.map((record) => pickFields(record, wanted)) : shown;
  const relatedUpdates = [...(result.relatedUpdates ?? []), ...added].flatMap(
    (update) => shownUpdate(view, update) ?? [],
  );

  const { startRow = 0 } = result;
  const endRow = startRow + records.length;
  const totalRows = result.totalRows ?? (request.pageToken === undefined ? endRow : undefined);
  return {
    ...result,
    ...(operation.type === "fetch" && { startRow, endRow, totalRows }),
    status: "success",
    reason: undefined,
    records,
    relatedUpdates: relatedUpdates.length > 0 ? relatedUpdates : undefined,
    invalidateCache: result.invalidateCache ?? operation.binding.invalidateCache,
  };
}

function shownUpdate(view: View, update: RelatedUpdate): RelatedUpdate | undefined {
  const source = view.call.runtime.catalog.sources.get(update.dataSource);
  if (!source) throw new Error(`A related update names "${update.dataSource}", which is no data source`);
  const readable = defaultFetch(source)?.outputs ?? source.fields;
  return view.readable(source) && { ...update, records: withoutHidden(view, source, readable, update.records) };
}

/** A handler may have read as the server. What it adds of its own passes, but no field that the caller may not see. */
function withoutHidden(
  view: View,
  source: DataSource,
  readable: readonly Field[],
  records: readonly DSRecord[],
): readonly DSRecord[] {
  const hidden = new Set(
    source.fields.filter((field) => !view.term(field) || !readable.includes(field)).map(({ name }) => name),
  );
  if (hidden.size === 0) return records;
  return records.map((record) =>
    pickFields(
      record,
      Object.keys(record).filter((name) => !hidden.has(name)),
    ),
  );
}
