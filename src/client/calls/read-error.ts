import { reasonHeader } from "../../model/errors.ts";
import type { Reason } from "../../model/reasons.ts";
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

/** A Connect error with its metadata, as the last message of a stream has them. */
export interface ErrorJson {
  readonly error?: { readonly code?: string; readonly message?: string };
  readonly metadata?: { readonly [name: string]: readonly (string | null)[] };
}

const withoutReason = new WeakSet<CallFailedError>();

/** Whether the error has its general reason only because the server, an older one, sent none. */
export function cameWithoutReason(error: CallFailedError): boolean {
  return withoutReason.has(error);
}

export async function errorFromResponse(response: Response): Promise<CallFailedError> {
  const { status, headers, url } = response;
  const error = await response.json().catch(() => undefined);
  const metadata = { [reasonHeader]: [headers.get(reasonHeader)] };
  return errorFromJson({ error, metadata }, codesByStatus[status] ?? "unknown", `HTTP ${status} from ${url}`);
}

/** Reads a Connect error. Anything else gets the given code and message. */
export function errorFromJson({ error, metadata }: ErrorJson, code: CallFailureCode, message: string): CallFailedError {
  const own = callFailureCodes.find((known) => known === error?.code);
  const reason = (metadata?.[reasonHeader]?.[0] || undefined) as Reason | undefined;
  const failure = new CallFailedError(own ?? code, (own && error?.message) || message, { reason });
  if (!reason) withoutReason.add(failure);
  return failure;
}
