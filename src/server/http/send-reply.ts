import type { ServerResponse } from "node:http";
import type { ConnectError } from "@connectrpc/connect";
import { codeToHttpStatus, errorToJsonBytes } from "@connectrpc/connect/protocol-connect";
import { compressionGzip } from "@connectrpc/connect-node";
import { withReason } from "../connect/to-connect-error.ts";
import type { NodeRequest, NodeResponse } from "../feature.ts";

/** A smaller reply fits in a few packets, and compressing it would add more time than it saves. */
export const compressMinBytes = 32 * 1024;

/** Node tells only when a whole write has gone out. In slices, a slow reader differs from one who has stopped. */
const sliceBytes = 128 * 1024;
const slicedBytes = new WeakMap<NodeResponse, number>();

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
  (response as ServerResponse).writeHead(status, { "content-type": contentType, "content-length": body.length });
  endWith(response, body);
}

/** Sends the rest of a reply as fast as its caller reads. */
export function endWith(response: NodeResponse, body: Uint8Array): void {
  const output = response as ServerResponse;
  if (body.length <= sliceBytes) return void output.end(body);
  const slices = slicesOf(body);
  slicedBytes.set(response, body.length);
  const writeMore = (): void => {
    for (let slice = slices.shift(); slice; slice = slices.shift()) {
      if (slices.length === 0) output.end(slice);
      else if (!output.write(slice)) return;
    }
  };
  output.on("drain", writeMore);
  writeMore();
}

export function slicesOf(bytes: Uint8Array): Uint8Array[] {
  if (bytes.length <= sliceBytes) return [bytes];
  const slices: Uint8Array[] = [];
  for (let at = 0; at < bytes.length; at += sliceBytes) slices.push(bytes.subarray(at, at + sliceBytes));
  return slices;
}

/** What is held until the caller has read the reply. */
export function unsentBytes(response: NodeResponse): number {
  return slicedBytes.get(response) ?? response.writableLength;
}

/** Ends a reply so that it cannot pass for a whole one. */
export function breakOff(response: NodeResponse): void {
  const { socket, req } = response;
  // In HTTP/1.0, which proxies still speak, a connection that is merely closed marks the end of a whole file.
  if (req.httpVersion === "1.0" && socket?.remotePort && !("encrypted" in socket)) socket.resetAndDestroy();
  response.destroy(new Error("The reply was broken off"));
}

function acceptsGzip({ headers }: NodeRequest): boolean {
  return /(^|,)\s*gzip\s*(,|$)/.test(String(headers["accept-encoding"]));
}
