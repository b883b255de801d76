import type { CallerView, EngineCall, PreparedFetch } from "../../engine/engine.ts";
import type { Output } from "../../engine/query.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import { invalidRequest } from "../../model/errors.ts";
import { didYouMean } from "../../model/nearest-name.ts";
import type { DSRequest } from "../../model/request.ts";
import type { ExportOptions } from "../../model/transfer/export-options.ts";
import { getField } from "../../model/values/value.ts";
import type { ValueType } from "../../model/values/value-type.ts";
import { type DisplayLink, displayLink } from "../display-link.ts";

export interface ExportColumn extends ValueType {
  readonly name: string;
  readonly title: string;
  /** With display values: what is written in place of the stored value. */
  readonly labels?: Field["valueMap"];
  readonly link?: DisplayLink;
}

export interface ExportPlan {
  readonly fetch: PreparedFetch;
  /** One for each column. */
  readonly outputs: readonly Output[];
  readonly columns: readonly ExportColumn[];
}

/** Resolves and authorizes the fetch as any other, without touching the store. */
export function planExport(call: EngineCall, request: DSRequest, options: ExportOptions): ExportPlan {
  const { fields, titles = {} } = options;
  if (request.operationType !== "fetch") throw invalidRequest("Only a fetch can be exported.");
  if (request.pageToken !== undefined) throw invalidRequest("An export takes no pageToken: it has all rows at once.");
  if (request.include?.length)
    throw invalidRequest(
      "An export has one row for each record, so it takes no include. Use additionalOutputs.",
      "notSupported",
    );
  const narrowed = fields?.length && !request.outputs?.length && !request.additionalOutputs?.length;
  const fetch = call.prepareFetch(narrowed ? { ...request, outputs: fields } : request);
  const { source, query } = fetch;

  const names = query.outputs.map(({ name }) => name);
  const outputOf = (name: string): Output => {
    const output = query.outputs[names.indexOf(name)];
    if (output) return output;
    throw invalidRequest(`The fetch returns no field "${name}".${didYouMean(name, names)}`, "unknownField");
  };
  Object.keys(titles).forEach(outputOf);
  const outputs = fields?.length ? [...new Set(fields)].map(outputOf) : query.outputs;
  const columns = outputs.map((output) => columnOf(call.view, source, output, options));
  const twice = columns.find(({ title }, at) => columns.findIndex((other) => other.title === title) < at);
  if (twice) throw invalidRequest(`Two columns would have the title "${twice.title}". Give one another, with titles.`);

  return { fetch, outputs, columns };
}

function columnOf(view: CallerView, source: DataSource, { name, term }: Output, options: ExportOptions): ExportColumn {
  const field = term.kind === "aggregate" ? undefined : source.fieldsByName.get(name);
  const title = getField(options.titles ?? {}, name) || (options.useTitles && field?.title) || name;
  const { type, multiple } = term;
  if (!field || !options.displayValues) return { name, title, type, multiple };
  if (field.valueMap) return { name, title, type: "text", multiple, labels: field.valueMap };
  const link = displayLink(view, source, field);
  return { name, title, type: link ? "text" : type, multiple, link };
}
