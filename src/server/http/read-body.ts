import type { Limits } from "../../model/runtime/limits.ts";
import type { RouteCall } from "../feature.ts";
import { MessageBuffer } from "../traffic/intake.ts";
import type { MessageCost } from "../traffic/message-cost.ts";

/** Reads a whole body. What comes past a limit is thrown away as it arrives, so the caller still gets the refusal. */
export function readBody(
  { request, signal, intake }: RouteCall,
  limits: Limits,
  cost: MessageCost,
): Promise<Uint8Array> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const message = new MessageBuffer(intake, limits, Number(request.headers["content-length"] ?? 0));
    const fail = (reason: unknown): void => {
      request.off("data", onData);
      request.off("end", onEnd);
      message.drop();
      reject(reason);
    };
    const onData = (chunk: Buffer): void => {
      try {
        message.add(chunk);
      } catch (error) {
        fail(error);
      }
    };
    const onEnd = (): void => {
      try {
        resolve(message.finish(cost));
      } catch (error) {
        reject(error);
      }
    };
    request.on("data", onData);
    request.on("end", onEnd);
    signal.addEventListener("abort", () => fail(signal.reason));
  });
}
