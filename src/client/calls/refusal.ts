import { CallFailedError, type CallFailureCode, callFailureCodes } from "../errors.ts";

/** Connect's codes for a reply that has none of its own, as a proxy's has not. */
const codesByStatus: { readonly [status: number]: CallFailureCode } = {
  400: "internal",
  401: "unauthenticated",
  403: "permission_denied",
  404: "unimplemented",
  413: "resource_exhausted",
  429: "unavailable",
  502: "unavailable",
  503: "unavailable",
  504: "unavailable",
};

export async function responseRefusal(response: Response): Promise<CallFailedError> {
  const body = await response.json().catch(() => undefined);
  return refusalOf(body, codesByStatus[response.status] ?? "unknown", `HTTP ${response.status} from ${response.url}`);
}

/** Reads a Connect error, or else falls back on the other two. */
export function refusalOf(
  error: { code?: string; message?: string } | undefined,
  code: CallFailureCode,
  message: string,
): CallFailedError {
  const own = callFailureCodes.find((known) => known === error?.code);
  return new CallFailedError(own ?? code, (own && error?.message) || message);
}
