import { RequestError, serviceError } from "../../model/errors.ts";
import type { ServiceCall } from "./service-call.ts";

export interface HttpRequest {
  readonly url: URL;
  readonly method: string;
  readonly headers: Headers;
  readonly body?: string;
  /** After a 2xx status, a body that is too large, too slow or cut short counts as empty. */
  readonly statusSuffices?: boolean;
}

export interface HttpReply {
  readonly status: number;
  readonly headers: Headers;
  readonly body: Uint8Array;
}

const defaultTimeoutMs = 30_000;
const defaultMaxResponseBytes = 10 * 1024 * 1024;
const maxRedirects = 5;

/** Makes one call within its limits. No error names the address or quotes the request, since both may hold secrets. */
export async function sendRequest(request: HttpRequest, call: ServiceCall): Promise<HttpReply> {
  const { timeoutMs = defaultTimeoutMs } = call.settings;
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  const timer = setTimeout(abort, timeoutMs);
  call.signal?.addEventListener("abort", abort);
  try {
    call.signal?.throwIfAborted();
    const response = await follow(request, controller.signal, call);
    const body = await readCapped(response, call).catch((error: unknown) => {
      if (request.statusSuffices && response.ok) return new Uint8Array();
      throw error;
    });
    return { status: response.status, headers: response.headers, body };
  } catch (error) {
    call.signal?.throwIfAborted();
    if (error instanceof RequestError) throw error;
    if (controller.signal.aborted)
      throw new RequestError(`${call.label} did not answer within ${timeoutMs} ms.`, { reason: "serviceUnreachable" });
    const code: unknown = Object(Object(error).cause).code;
    throw new RequestError(`${call.label} could not be reached, or broke off${code ? ` (${code})` : ""}.`, {
      reason: "serviceUnreachable",
    });
  } finally {
    clearTimeout(timer);
    call.signal?.removeEventListener("abort", abort);
  }
}

async function follow(first: HttpRequest, signal: AbortSignal, { label }: ServiceCall): Promise<Response> {
  let request = first;
  for (let redirects = 0; redirects <= maxRedirects; redirects++) {
    const { url, method, headers, body } = request;
    const response = await fetch(url, { method, headers, body, signal, redirect: "manual" });
    const { status } = response;
    const location = response.headers.get("location");
    // The service accepted the write, so this error must not be reported as a rejection.
    if (status >= 400 && request.method !== first.method) {
      throw serviceError(`${label} took the request, but its result cannot be read: HTTP status ${status}.`);
    }
    if (status < 300 || status >= 400 || location === null) return response;
    await response.body?.cancel();
    const next = new URL(location, url);
    if (next.origin !== url.origin) throw serviceError(`${label} redirects to another host, which is not followed.`);
    if (status === 303) request = { url: next, method: "GET", headers: request.headers };
    else if (status >= 307 || request.method === "GET") request = { ...request, url: next };
    else throw serviceError(`${label} redirects a ${request.method} with status ${status}, which is not followed.`);
  }
  throw serviceError(`${label} redirects more than ${maxRedirects} times.`);
}

/** Counts the bytes after decompression, so that a small reply cannot swell past the cap. */
async function readCapped({ body }: Response, { label, settings, bytesRead = 0 }: ServiceCall): Promise<Uint8Array> {
  const { maxResponseBytes = defaultMaxResponseBytes } = settings;
  const chunks: Uint8Array[] = [];
  let size = bytesRead;
  for await (const chunk of body ?? []) {
    size += chunk.length;
    if (size > maxResponseBytes) {
      throw serviceError(`${label} sent more than maxResponseBytes, ${maxResponseBytes}. Ask for fewer records.`);
    }
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
