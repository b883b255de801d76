import type { NodeRequest } from "../../feature.ts";

export function queryOf({ url = "" }: NodeRequest): URLSearchParams {
  return new URLSearchParams(url.includes("?") ? url.slice(url.indexOf("?")) : "");
}
