import type { DataSource } from "../../model/catalog/catalog.ts";
import { type ServiceVariable, variablesOf } from "../../model/descriptor/service-template.ts";
import { invalidRequest } from "../../model/errors.ts";
import { type ExactValue, withExactNumbers, writeExactJson } from "../../model/values/exact-json.ts";
import {
  type DSRecord,
  getField,
  isList,
  isRecord,
  sameValue,
  setField,
  type Value,
} from "../../model/values/value.ts";
import { fillTemplate, textOf, variableValue } from "./fill-template.ts";
import type { ServiceCall } from "./service-call.ts";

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
      return shape({ ...(method === "PUT" && call.stored), ...call.values }, call, source, encode);
    }
    const value = variableValue(variable, call);
    return value !== undefined && "field" in variable ? encode(value, variable.field ?? "") : value;
  });
  if (!hasWhole)
    refuseUnsent(
      call,
      source.primaryKey.map(({ name }) => name),
    );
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

/** A change that the request has no room for would be reported as saved, and be lost. */
export function refuseUnsent(call: ServiceCall, sent: readonly string[]): void {
  const named = variablesOf(call.settings).flatMap((variable) => (variable.kind === "values" ? [variable.field] : []));
  const lost = changedFields(call).find((name) => !sent.includes(name) && !named.includes(name));
  if (lost !== undefined) throw noRoom(lost, call);
}

function changedFields({ values = {}, stored }: ServiceCall): string[] {
  const before = (name: string): Value => (stored && getField(stored, name)) ?? null;
  return Object.keys(values).filter((name) => !sameValue(getField(values, name), before(name)));
}

function noRoom(field: string, { label }: ServiceCall): Error {
  return invalidRequest(`${label} has no place for "${field}" in this operation, so nothing was sent.`);
}

/** Puts each value where `valueXPath` reads it from. */
function shape(values: DSRecord, call: ServiceCall, source: DataSource, encode: Encode): ExactValue {
  const shaped: Record<string, ExactValue> = {};
  const inUrl = variablesOf(call.settings).flatMap((variable) => (variable.kind === "values" ? [variable.field] : []));
  for (const [name, value] of Object.entries(values)) {
    const field = source.fieldsByName.get(name);
    const path = field?.descriptor.valueXPath?.replace(/^\.?\//, "");
    if (field && field.origin.kind !== "stored") continue;
    if (path !== undefined && !writablePath.test(path)) {
      if (changedFields(call).includes(name) && !inUrl.includes(name)) throw noRoom(name, call);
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
