import type { IncomingHttpHeaders } from "node:http";

/** Node's own form too, because building a `Headers` is a fair part of the cost of a small call. */
export type RequestHeaders = Headers | IncomingHttpHeaders;

/** Connect shows interceptors only a copy of the headers, so this header carries the call's number to them. */
export const callHeader = "dsrpc-call";

/** `name` is in lower case. */
export function headerOf(headers: RequestHeaders, name: string): string | undefined {
  if (headers instanceof Headers) return headers.get(name) ?? undefined;
  const value = headers[name];
  return Array.isArray(value) ? value.join(", ") : value;
}

export function toHeaders(given: RequestHeaders): Headers {
  if (given instanceof Headers) return given;
  const headers = new Headers();
  for (const [name, value] of Object.entries(given)) {
    if (name.startsWith(":") || value === undefined) continue;
    for (const item of [value].flat()) headers.append(name, item);
  }
  return headers;
}
