import { Code, ConnectError } from "@connectrpc/connect";
import type { CallSignal } from "../../model/runtime/call-signal.ts";
import type { Limits } from "../../model/runtime/limits.ts";
import { withReason } from "../connect/to-connect-error.ts";
import type { NodeRequest } from "../feature.ts";

export function tooLarge({ maxRequestBytes }: Limits): ConnectError {
  const message = `The request is larger than the limit maxRequestBytes, ${maxRequestBytes}. Send less at a time.`;
  return withReason(new ConnectError(message, Code.ResourceExhausted), "requestTooLarge");
}

/** Reads a whole body. What comes past the limit is thrown away as it arrives, so the caller still gets the refusal. */
export function readBody(request: NodeRequest, limits: Limits, signal: CallSignal): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    if (Number(request.headers["content-length"]) > limits.maxRequestBytes) throw tooLarge(limits);
    // No literal, for the reason given at shortLived.
    const chunks = Array.of<Buffer>();
    let size = 0;
    const onData = (chunk: Buffer): void => {
      size += chunk.length;
      if (size <= limits.maxRequestBytes) chunks.push(chunk);
      else fail(tooLarge(limits));
    };
    const onEnd = (): void => resolve(chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks, size));
    const fail = (reason: unknown): void => {
      request.off("data", onData);
      request.off("end", onEnd);
      reject(reason);
    };
    request.on("data", onData);
    request.on("end", onEnd);
    signal.addEventListener("abort", () => fail(signal.reason));
  });
}
