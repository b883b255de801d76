import type { DataSource } from "../../model/catalog/catalog.ts";
import type { ServiceVariable } from "../../model/descriptor/service/service-template.ts";
import { type ExactValue, withExactNumbers, writeExactJson } from "../../model/values/exact-json.ts";
import { type DSRecord, getField, isList, isRecord, setField, type Value } from "../../model/values/value.ts";
import { fillTemplate, textOf, variableValue } from "../service/fill-template.ts";
import { refuseIfChanged, refuseUnsent } from "../service/refuse-unsent.ts";
import type { ServiceCall } from "../service/service-call.ts";

export interface Body {
  readonly contentType: string;
  readonly text: string;
}

type Encode = (value: Value, field: string) => ExactValue;

/** A path of plain names, along which a value can be written as well as read. */
const writablePath = /^(?:[^/[\]()*|@:.][^/[\]()*|@:]*\/)*@?[^/[\]()*|@:.][^/[\]()*|@:]*$/;

/** A PUT replaces the record, so it sends all of it. Other methods send what the caller gave. */
export async function requestBody(call: ServiceCall, method: string, source: DataSource): Promise<Body | undefined> {
  const { responseFormat = "json", requestFormat = responseFormat, xmlTag = source.id } = call.settings;
  const hasRecord = method !== "GET" && call.type !== "fetch" && call.type !== "remove";
  const template = call.settings.requestTemplate ?? (hasRecord ? "$values" : undefined);
  const encode: Encode = (value, name) =>
    requestFormat === "json" ? withExactNumbers(value, source.fieldsByName.get(name)) : value;

  let hasWhole = false;
  const body = fillTemplate<ExactValue>(template ?? null, call, (variable: ServiceVariable) => {
    if (variable.kind === "values" && variable.field === undefined) {
      hasWhole = true;
      return placeByPath({ ...(method === "PUT" && call.stored), ...call.values }, call, source, encode);
    }
    const value = variableValue(variable, call);
    return value !== undefined && "field" in variable ? encode(value, variable.field ?? "") : value;
  });
  const key = source.primaryKey.map(({ name }) => name);
  if (!hasWhole) refuseUnsent(call, key);
  if (template === undefined || body === undefined) return undefined;

  if (requestFormat === "json") return { contentType: "application/json", text: writeExactJson(body) };
  if (requestFormat === "params") {
    return { contentType: "application/x-www-form-urlencoded", text: String(toParams(body as Value)) };
  }
  const { writePlainXml } = await import("../xml/plain-xml.ts");
  return { contentType: "application/xml; charset=utf-8", text: writePlainXml(xmlTag, body as Value) };
}

/** A list repeats its name. */
export function toParams(values: Value | undefined): URLSearchParams {
  const params = new URLSearchParams();
  for (const [name, value] of Object.entries(isRecord(values) ? values : {})) {
    for (const item of isList(value) ? value : [value]) params.append(name, textOf(item) ?? "");
  }
  return params;
}

/** Puts each value where `valueXPath` reads it from. */
function placeByPath(values: DSRecord, call: ServiceCall, source: DataSource, encode: Encode): ExactValue {
  const shaped: Record<string, ExactValue> = {};
  for (const [name, value] of Object.entries(values)) {
    const field = source.fieldsByName.get(name);
    const path = field?.descriptor.valueXPath?.replace(/^\.?\//, "");
    if (field && field.origin.kind !== "stored") continue;
    if (path !== undefined && !writablePath.test(path)) {
      refuseIfChanged(name, call);
      continue;
    }
    const steps = path?.split("/") ?? [name];
    let parent = shaped;
    for (const step of steps.slice(0, -1)) {
      // A copy, because the record that is there may be the caller's.
      const child = { ...Object(getField(parent, step)) };
      setField<ExactValue>(parent, step, child);
      parent = child;
    }
    setField(parent, steps.at(-1) ?? name, encode(value, name));
  }
  return shaped;
}
