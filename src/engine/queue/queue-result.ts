import type { DSResponse, QueueResult } from "../../model/response.ts";
import type { Call } from "../call/call.ts";

export function queueResult({ queue }: Call, responses: readonly DSResponse[]): QueueResult {
  const cause = responses.find(({ status }) => status !== "success" && status !== "transactionFailed");
  return {
    queueStatus: cause?.status ?? "success",
    responses: responses.map((response, index) => {
      const requestId = queue.requests[index]?.requestId;
      return requestId ? { ...response, requestId } : response;
    }),
  };
}
