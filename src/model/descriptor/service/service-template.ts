import { type StoreOperator, storeOperators } from "../../custom-store.ts";
import { didYouMean } from "../../nearest-name.ts";
import { isList, isRecord, type Value } from "../../values/value.ts";
import type { ServiceSettings } from "./service-descriptor.ts";

export const pagingVariables = ["startRow", "endRow", "rowCount", "pageNumber", "pageToken"] as const;
const plainVariables = [...pagingVariables, "sortBy", "userId", "tenantId"] as const;

export type ServiceVariable =
  | { readonly kind: "env"; readonly name: string }
  /** Without a field, the whole record. */
  | { readonly kind: "values"; readonly field?: string }
  | { readonly kind: "criteria"; readonly field: string; readonly operator: StoreOperator }
  | { readonly kind: (typeof plainVariables)[number] };

/** The settings in which variables are replaced. */
export const templateSettings = ["dataURL", "headers", "params", "auth", "requestTemplate", "headerData"] as const;

const token = /\$\$|\$\{([^}]*)\}|\$([A-Za-z]\w*(?:\.\w+)*)/g;

/** Splits text at its variables, or throws a `SyntaxError`. The error never quotes the text, which may be a secret. */
export function parseTemplate(text: string): (string | ServiceVariable)[] {
  const parts: (string | ServiceVariable)[] = [];
  let end = 0;
  for (const { 0: whole, 1: braced, 2: bare, index } of text.matchAll(token)) {
    parts.push(text.slice(end, index), whole === "$$" ? "$" : parseVariable(braced ?? bare ?? ""));
    end = index + whole.length;
  }
  return [...parts, text.slice(end)].filter((part) => part !== "");
}

/** Every text in a JSON value. */
export function textsIn(value: Value | undefined): string[] {
  if (typeof value === "string") return [value];
  return isList(value) || isRecord(value) ? Object.values(value).flatMap(textsIn) : [];
}

export function variablesIn(template: Value | undefined): ServiceVariable[] {
  return textsIn(template).flatMap((text) => parseTemplate(text).filter((part) => typeof part !== "string"));
}

export function variablesOf(settings: ServiceSettings): ServiceVariable[] {
  return templateSettings.flatMap((name) => variablesIn(settings[name]));
}

function parseVariable(text: string): ServiceVariable {
  const [kind = "", ...rest] = text.split(".");
  const plain = plainVariables.find((name) => name === text);
  if (plain) return { kind: plain };
  if (kind === "values") return { kind, field: rest.join(".") || undefined };
  if (kind === "env" && rest.length === 1) return { kind, name: rest.join() };
  if (kind === "criteria" && rest.length > 0) {
    const operator = rest.length > 1 ? storeOperators.find((name) => name === rest.at(-1)) : undefined;
    return { kind, field: rest.slice(0, operator && -1).join("."), operator: operator ?? "equals" };
  }
  const hint = didYouMean(kind, [...plainVariables, "values", "criteria", "env"]);
  throw new SyntaxError(`has a variable that is not known.${hint} Write $$ for a dollar sign.`);
}
