import { DataService, type ExecuteRequest, type ExecuteResponseSchema } from "../../../gen/dsrpc/v1/data_service_pb.ts";
import type { Caller } from "../../model/caller.ts";
import type { CallSignal } from "../../model/runtime/call-signal.ts";
import { descriptionToMessage } from "../../wire/description-message.ts";
import { refuseUnknownFields } from "../../wire/malformed.ts";
import { queueFromMessage, recordFormatOf } from "../../wire/queue-message.ts";
import { resultToTableBytes } from "../../wire/result-bytes.ts";
import { resultToMessage } from "../../wire/result-message.ts";
import { identityOf } from "../auth/identify-callers.ts";
import { type Feature, service } from "../feature.ts";
import { transferMethods } from "../routes/transfer/transfer-methods.ts";
import { type Reply, shortPath } from "./short-path.ts";

/** `dsrpc.v1.DataService`: queues, descriptions of the sources, imports and exports. */
export const dataFeature: Feature = (serverContext) => {
  const { engine, options, limits } = serverContext;
  const execute = async (
    message: ExecuteRequest,
    caller: Caller,
    signal: CallSignal,
  ): Promise<Reply<typeof ExecuteResponseSchema>> => {
    const format = recordFormatOf(message);
    const result = await engine.execute(queueFromMessage(message), caller, signal);
    serverContext.metrics.queues.inc({ status: result.queueStatus });
    return {
      toMessage: () => resultToMessage(result, format),
      toBytes: format === "table" ? () => resultToTableBytes(result) : undefined,
    };
  };
  const dataService = service(DataService, {
    execute: async (message, context) =>
      (await execute(message, identityOf(context).caller, context.signal)).toMessage(),
    async describe(message, context) {
      refuseUnknownFields(message, "The request");
      const including = await engine.including(message.dataSources);
      return descriptionToMessage(including.describe(message.dataSources, identityOf(context).caller));
    },
    ...transferMethods(serverContext),
  });
  // Only Connect's own adapter can run interceptors.
  const routes = options.interceptors?.length ? [] : [shortPath(DataService.method.execute, execute, limits)];
  return { services: [dataService], routes };
};
