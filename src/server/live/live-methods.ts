import type { Live } from "../../live/open-live.ts";

export type LiveMethods = object;

export function liveMethods(_live: Live): LiveMethods {
  return {};
}
