import { parseTemplate, type ServiceVariable } from "../../model/descriptor/service/service-template.ts";
import { invalidRequest } from "../../model/errors.ts";
import { textOf, variableValue } from "./fill-template.ts";
import type { ServiceCall } from "./service-call.ts";

/** What is wrong with a `dataURL` once the environment is filled in. The answer never quotes it. */
export function urlProblem(template: string): string | undefined {
  const parts = parseTemplate(template);
  const firstOpen = parts.findIndex((part) => typeof part !== "string" && part.kind !== "env");
  const fixed = (firstOpen < 0 ? parts : parts.slice(0, firstOpen))
    .map((part) => (typeof part === "string" ? part : part.kind === "env" && process.env[part.name]))
    .join("");
  if (!/^https?:\/\//i.test(fixed) || !URL.canParse(fixed)) return "is not an http or https URL";
  if (firstOpen >= 0 && !/^https?:\/\/[^/?\\]+[/?]/i.test(fixed)) return "would let a request choose the host";
  const { username, password } = new URL(fixed);
  return username || password ? "holds credentials, which belong in auth" : undefined;
}

/** A request's value stays inside its own segment of the path, or its own value in the query. */
export function fillUrl(template: string, call: ServiceCall): URL {
  let url = "";
  for (const part of parseTemplate(template)) {
    if (typeof part === "string") url += part;
    else if (part.kind === "env") url += variableValue(part, call);
    else url += encode(part, call, !url.includes("?"));
  }
  return new URL(url);
}

function encode(variable: ServiceVariable, call: ServiceCall, inPath: boolean): string {
  const text = textOf(variableValue(variable, call));
  const name = "field" in variable ? `"${variable.field}"` : `$${variable.kind}`;
  if (text === undefined || (inPath && text === "")) throw invalidRequest(`${call.label} needs a value for ${name}.`);
  // Some servers decode a slash, or drop what follows a semicolon, before they resolve dots.
  if (inPath && text.split(/[/\\;]/).some((segment) => /^(?:\.|%2e){1,2}$/i.test(segment))) {
    throw invalidRequest(`The value of ${name} goes into a path, where "." and ".." cannot be used.`);
  }
  // Unlike encodeURIComponent, this does not throw on half a surrogate pair.
  return new URLSearchParams({ v: text }).toString().slice("v=".length).replaceAll("+", "%20");
}
