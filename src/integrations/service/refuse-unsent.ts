import { variablesOf } from "../../model/descriptor/service/service-template.ts";
import { invalidRequest } from "../../model/errors.ts";
import { getField, sameValue } from "../../model/values/value.ts";
import type { ServiceCall } from "./service-call.ts";

/** Refuses a change that the request cannot carry. It would otherwise be reported as saved, and be lost. */
export function refuseUnsent(call: ServiceCall, sent: readonly string[]): void {
  const unsent = Object.keys(call.values ?? {}).filter((name) => !sent.includes(name));
  for (const name of unsent) refuseIfChanged(name, call);
}

/** For a field that has no place in the body. A variable may still carry it, as in the URL. */
export function refuseIfChanged(name: string, { values = {}, stored = {}, settings, label }: ServiceCall): void {
  if (!Object.hasOwn(values, name) || sameValue(values[name], getField(stored, name) ?? null)) return;
  if (variablesOf(settings).some((variable) => variable.kind === "values" && variable.field === name)) return;
  throw invalidRequest(`${label} has no place for "${name}" in this operation, so nothing was sent.`);
}
