import type { Core } from "../calls/core.ts";
import type { Endpoint } from "../calls/endpoint.ts";
import { CallFailedError, fromCallError } from "../errors.ts";

export function endpointOf({ endpoint }: Core): Endpoint {
  if (!endpoint) throw new CallFailedError("unimplemented", "Importing and exporting need a server.");
  return endpoint;
}

/** Options that are refused before they are sent fail as they would on the server. */
export function encoded<T>(encode: () => T): T {
  try {
    return encode();
  } catch (cause) {
    throw fromCallError(cause);
  }
}
