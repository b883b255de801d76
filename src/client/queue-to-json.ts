import { toJson } from "@bufbuild/protobuf";
import { ExecuteRequestSchema } from "../../gen/dsrpc/v1/data_service_pb.ts";
import type { Queue } from "../model/request.ts";
import type { Value } from "../model/values/value.ts";
import { queueToMessage } from "../wire/queue-message.ts";

/** A queue as the JSON body of `/dsrpc.v1.DataService/Execute`, to show it or to send it with curl. */
export function queueToJson(queue: Queue): Value {
  return toJson(ExecuteRequestSchema, queueToMessage(queue));
}
