import type { NodeRequest } from "../../feature.ts";
import type { ServerOptions } from "../../server-options.ts";

/** Whether a request is known not to come from another site. A page can hide its address, but not fake it. */
export function isFromTrustedPage({ headers }: NodeRequest, { allowedOrigins = [] }: ServerOptions): boolean {
  // The origin guard has judged a request with an origin. A browser never adds a bearer token by itself.
  if (headers.origin !== undefined || /^bearer /i.test(headers.authorization ?? "")) return true;
  if (headers["sec-fetch-site"] === "same-origin") return true;
  // Over plain HTTP browsers say only this.
  const { referer = "" } = headers;
  if (!URL.canParse(referer)) return false;
  const page = new URL(referer);
  return page.host === (headers[":authority"] ?? headers.host) || allowedOrigins.includes(page.origin);
}
