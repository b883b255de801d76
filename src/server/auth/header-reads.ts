import { callHeader, headerOf, type RequestHeaders, toHeaders } from "./request-headers.ts";

/** Stands for every header among the names that were read. No header can have this name. */
const allHeaders = "(all)";

/** They differ for each call, and what is made of the others serves many. */
const hidden = [callHeader, "x-request-id"];

/** Headers for the app's code, which add to `read` the name of each one that it looks at. */
export function recordReads(given: RequestHeaders, read: Set<string>): Headers {
  return new Proxy(visibleCopy(given), {
    get(headers, property) {
      if (property === "get" || property === "has") {
        return (name: string) => {
          const answer = headers[property](name);
          const key = String(name).toLowerCase();
          if (!hidden.includes(key)) read.add(key);
          return answer;
        };
      }
      // Iterating, copying, and any way that a later Node may add.
      read.add(allHeaders);
      const value: unknown = Reflect.get(headers, property);
      return typeof value === "function" ? value.bind(headers) : value;
    },
  });
}

/** Equal for two requests if code that reads only these names cannot tell them apart. */
export function headerKey(headers: RequestHeaders, names: readonly string[]): string {
  const read = (name: string) => (name === allHeaders ? [...visibleCopy(headers)] : headerOf(headers, name));
  return JSON.stringify(names.map((name) => [name, read(name)]));
}

function visibleCopy(given: RequestHeaders): Headers {
  const headers = new Headers(toHeaders(given));
  for (const name of hidden) headers.delete(name);
  return headers;
}
