import type { ServerResponse } from "node:http";
import type { ConnectError } from "@connectrpc/connect";
import { codeToHttpStatus, errorToJsonBytes } from "@connectrpc/connect/protocol-connect";
import { compressionGzip } from "@connectrpc/connect-node";
import { withReason } from "../connect/to-connect-error.ts";
import type { NodeRequest, NodeResponse } from "../feature.ts";

/** A smaller reply fits in a few packets, and compressing it would add more time than it saves. */
export const compressMinBytes = 32 * 1024;

/** Sends a whole reply, compressed if it is large and the caller can take that. */
export async function sendReply(
  request: NodeRequest,
  response: NodeResponse,
  contentType: string,
  body: Uint8Array<ArrayBuffer>,
): Promise<void> {
  if (body.length < compressMinBytes || !acceptsGzip(request)) return send(response, 200, contentType, body);
  const compressed = await compressionGzip.compress(body);
  response.setHeader("content-encoding", "gzip");
  send(response, 200, contentType, compressed);
}

/** Sends an error as Connect does. A reply that has begun is broken off, so that it cannot pass for a whole one. */
export function sendError(response: NodeResponse, error: ConnectError): void {
  if (response.headersSent) {
    response.destroy(error);
    return;
  }
  for (const [name, value] of withReason(error).metadata) response.setHeader(name, value);
  send(response, codeToHttpStatus(error.code), "application/json", errorToJsonBytes(error, undefined));
}

function send(response: NodeResponse, status: number, contentType: string, body: Uint8Array): void {
  // Both kinds of response take these calls, but TypeScript cannot choose among their overloads.
  (response as ServerResponse)
    .writeHead(status, { "content-type": contentType, "content-length": body.length })
    .end(body);
}

function acceptsGzip({ headers }: NodeRequest): boolean {
  return /(^|,)\s*gzip\s*(,|$)/.test(String(headers["accept-encoding"]));
}
