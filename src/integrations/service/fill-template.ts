import { parseTemplate, type ServiceVariable } from "../../model/descriptor/service/service-template.ts";
import { invalidRequest, RequestError } from "../../model/errors.ts";
import { getField, isList, isRecord, type Value } from "../../model/values/value.ts";
import type { ServiceCall } from "./service-call.ts";

/** Undefined when the call has none. */
export function variableValue(variable: ServiceVariable, call: ServiceCall): Value | undefined {
  const { page, sort = [], criteria = [], user } = call;
  switch (variable.kind) {
    case "env":
      return process.env[variable.name];
    case "values":
      return variable.field === undefined ? call.values : getField({ ...call.stored, ...call.values }, variable.field);
    case "criteria":
      return criteria.find((it) => it.fieldName === variable.field && it.operator === variable.operator)?.value;
    case "sortBy":
      return sort.map(({ fieldName, descending }) => (descending ? "-" : "") + fieldName).join(",") || undefined;
    case "startRow":
    case "rowCount":
      return page?.[variable.kind];
    case "endRow":
      return page && page.startRow + page.rowCount;
    case "pageNumber":
      return page && Math.ceil(page.startRow / page.rowCount) + 1;
    case "pageToken":
      return page?.token;
    case "userId":
    case "tenantId":
      // Omitting the user or tenant could widen what the service returns.
      return (variable.kind === "userId" ? user?.id : user?.tenant) ?? refuseCaller(variable.kind, call);
  }
}

/**
 * Replaces the variables in a JSON value. A text that is one variable takes that variable's type, by way of `whole`.
 * A property or an item with a variable that has no value is left out.
 */
export function fillTemplate<T = never>(
  template: Value,
  call: ServiceCall,
  whole: (variable: ServiceVariable) => Value | T | undefined = (variable) => variableValue(variable, call),
): Filled<T> | undefined {
  const fill = (item: Value): Filled<T> | undefined => fillTemplate(item, call, whole);
  if (isList(template)) return template.map(fill).filter((item) => item !== undefined);
  if (isRecord(template)) {
    const entries = Object.entries(template).map(([name, item]) => [name, fill(item)]);
    return Object.fromEntries(entries.filter(([, item]) => item !== undefined));
  }
  if (typeof template !== "string") return template;
  const [first, second] = parseTemplate(template);
  return typeof first === "object" && second === undefined ? whole(first) : fillText(template, call);
}

export type Filled<T> = Value | T | readonly Filled<T>[] | { readonly [name: string]: Filled<T> };

/** Undefined when a variable has no value. */
export function fillText(template: string, call: ServiceCall): string | undefined {
  const texts = parseTemplate(template).map((part) =>
    typeof part === "string" ? part : textOf(variableValue(part, call)),
  );
  return texts.includes(undefined) ? undefined : texts.join("");
}

/** A list has commas between its items. */
export function textOf(value: Value | undefined): string | undefined {
  if (value === undefined || value === null) return undefined;
  if (!isList(value)) return isRecord(value) ? JSON.stringify(value) : String(value);
  const items = value.map((item) => textOf(item) ?? "");
  if (items.some((item) => item.includes(","))) throw invalidRequest("An item of a list cannot hold a comma here.");
  return items.join(",");
}

function refuseCaller(kind: "userId" | "tenantId", { user, label }: ServiceCall): never {
  const reason = user ? "missingTenant" : "loginRequired";
  throw new RequestError(`${label} needs a user${kind === "tenantId" ? " who has a tenant" : ""}.`, { reason });
}
