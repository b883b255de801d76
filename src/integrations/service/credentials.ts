import { parseTemplate, textsIn, variablesOf } from "../../model/descriptor/service/service-template.ts";
import { invalidRequest } from "../../model/errors.ts";
import { fillText, variableValue } from "./fill-template.ts";
import type { ServiceCall } from "./service-call.ts";

/** A shorter constant is more likely a version or a format than a secret, and hiding it would garble messages. */
const shortestConstant = 8;

/** The declared headers and the credentials, on top of those that the protocol sets. */
export function fillHeaders(call: ServiceCall, protocol: Record<string, string>): Headers {
  const headers = new Headers(protocol);
  const declared = Object.entries(call.settings.headers ?? {}).map(([name, text]) => [name, fillText(text, call)]);
  for (const [name = "", value] of [["authorization", authorization(call)], ...declared]) {
    if (value === undefined) continue;
    if (/[^ -~]/.test(value)) throw invalidRequest(`The header ${name} can hold only printable ASCII characters.`);
    headers.set(name, value);
  }
  return headers;
}

/** A service may quote what it was sent. This hides whatever could be a secret in text that goes to a client. */
export function hideSecrets(text: string, call: ServiceCall): string {
  const { auth, headers, params, headerData, requestTemplate, dataURL = "" } = call.settings;
  const query = [...new URLSearchParams(dataURL.split("?")[1]).values()];
  const constants = [...textsIn([headers ?? {}, params ?? {}, headerData ?? {}, requestTemplate ?? {}]), ...query]
    .flatMap(parseTemplate)
    .flatMap((part) => (typeof part === "string" ? [part, ...part.split(" ")] : []));
  const secrets = [
    ...variablesOf(call.settings).flatMap((variable) =>
      variable.kind === "env" ? [variableValue(variable, call)] : [],
    ),
    ...constants.filter(({ length }) => length >= shortestConstant),
    auth && auth.type !== "bearerToken" && fillText(auth.password, call),
    authorization(call)?.replace(/^\w+ /, ""),
  ].filter((secret): secret is string => typeof secret === "string" && secret !== "");
  return secrets
    .flatMap((secret) => [secret, encodeURIComponent(secret)])
    .sort((a, b) => b.length - a.length)
    .reduce((hidden, secret) => hidden.replaceAll(secret, "***"), text);
}

function authorization(call: ServiceCall): string | undefined {
  const { auth } = call.settings;
  if (auth?.type === "bearerToken") return `Bearer ${fillText(auth.authToken, call)}`;
  if (auth?.type !== "basic") return undefined;
  const pair = `${fillText(auth.username, call)}:${fillText(auth.password, call)}`;
  return `Basic ${Buffer.from(pair).toString("base64")}`;
}
