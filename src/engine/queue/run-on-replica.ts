import type { Caller } from "../../model/caller.ts";
import { CallError } from "../../model/errors.ts";
import type { DSRequest, Queue } from "../../model/request.ts";
import type { QueueResult } from "../../model/response.ts";
import type { CallSignal } from "../../model/runtime/call-signal.ts";
import { Call } from "../call/call.ts";
import type { Runtime } from "../call/runtime.ts";
import { runQueue } from "./run-queue.ts";

/** Runs a queue on the replica if it only reads, and otherwise, or when the replica is down, on the main database. */
export async function runOnReplica(
  runtime: Runtime,
  queue: Queue,
  caller: Caller,
  signal?: CallSignal,
): Promise<QueueResult> {
  const { replica, log } = runtime;
  if (replica && suitsReplica(runtime, queue)) {
    try {
      return await runQueue(new Call({ ...runtime, store: replica }, queue, caller, signal));
    } catch (error) {
      if (!(error instanceof CallError && error.code === "unavailable")) throw error;
      log.warn({ err: error }, "The replica does not answer, so the main database does");
    }
  }
  return runQueue(new Call(runtime, queue, caller, signal));
}

/** A standby cannot keep a key or send a message, and has no serializable transactions. A handler may write. */
function suitsReplica({ catalog }: Runtime, { requests, idempotencyKey, publish, isolation }: Queue): boolean {
  const onlyReads = ({ dataSource, operationType, operationId = "" }: DSRequest): boolean =>
    operationType === "fetch" && !catalog.sources.get(dataSource)?.operations.fetch.get(operationId)?.binding.handler;
  return !idempotencyKey && !publish?.length && isolation !== "serializable" && requests.every(onlyReads);
}
