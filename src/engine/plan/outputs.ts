import type { DataSource } from "../../model/catalog/catalog.ts";
import { defaultFetch } from "../../model/catalog/default-fetch.ts";
import type { Field } from "../../model/catalog/field.ts";
import { invalidRequest } from "../../model/errors.ts";
import { viewOf } from "../access/caller-view.ts";
import { SourceScope } from "../access/names/source-scope.ts";
import type { Output } from "../query.ts";
import type { Resolved } from "./resolve-request.ts";

/**
 * The fields that a request can read, by returning them or by filtering on them. A write shows no more than a plain
 * fetch would, unless its binding says so: to a caller who may not fetch, it shows only the key.
 */
export function readableFields({ source, operation, view }: Resolved): readonly Field[] {
  if (operation.outputs) return operation.outputs;
  if (operation.type === "fetch" || operation.type === "custom" || view.trusted) return source.fields;
  const fetch = defaultFetch(source);
  if (!fetch) return source.fields;
  return view.readable(source) ? (fetch.outputs ?? source.fields) : source.primaryKey;
}

/** The scope of a request's criteria. */
export function conditionScope(resolved: Resolved, nulls: SourceScope["nulls"]): SourceScope {
  const { source, view, operation, original } = resolved;
  if (original) return new SourceScope(viewOf(view.call, view.caller, "allFields"), source, nulls);
  const readable = view.trusted ? source.fields : readableFields(resolved);
  if (readable === source.fields) return new SourceScope(view, source, nulls);
  const asked = [...operation.requiredCriteria, ...operation.excludedCriteria, ...parameters(source)];
  return new SourceScope(view, source, nulls, [...readable, ...source.primaryKey, ...asked]);
}

/** The scope of its sorting and grouping, which show values: a field that may only be asked about is not in it. */
export function shownScope(resolved: Resolved, conditions: SourceScope): SourceScope {
  const { view, source, nulls, fields } = conditions;
  if (fields === source.fields) return conditions;
  return new SourceScope(view, source, nulls, [...readableFields(resolved), ...parameters(source)]);
}

function parameters(source: DataSource): Field[] {
  return source.fields.filter(({ origin }) => origin.kind === "custom");
}

export function planOutputs(resolved: Resolved): readonly Output[] {
  const { source, view, request } = resolved;
  const fields = readableFields(resolved);
  if (!request.outputs?.length && !request.additionalOutputs?.length) return view.outputs(fields);

  const scope = new SourceScope(view, source, "lenient", fields);
  const named = [...new Set(request.outputs)].map((name) => ({ name, term: scope.field(name) }));
  const outputs = named.length > 0 ? named : [...view.outputs(fields)];
  for (const entry of request.additionalOutputs ?? []) {
    const mark = entry.indexOf("!");
    const name = mark < 0 ? entry.slice(entry.lastIndexOf(".") + 1) : entry.slice(0, mark);
    if (!name || outputs.some((output) => output.name === name)) {
      throw invalidRequest(`The additional output "${entry}" needs a name of its own, as in "name!source.field".`);
    }
    outputs.push({ name, term: scope.field(entry.slice(mark + 1)) });
  }
  return outputs;
}
