import type { ExecuteRequest } from "../../gen/dsrpc/v1/data_service_pb.ts";
import type { Queue } from "../model/request.ts";
import { isolationEnum, recordFormatEnum, transactionEnum } from "./enums.ts";
import { listOf, unlessEmpty } from "./lists.ts";
import { publicationFromMessage, publicationToMessage } from "./live/channel-message.ts";
import { refuseUnknownFields } from "./malformed.ts";
import { requestFromMessage, requestToMessage } from "./request-message.ts";

/** How a reply carries its records: one object each, or packed columns. */
export type RecordFormat = "records" | "table";

export function queueToMessage(queue: Queue, recordFormat?: RecordFormat): ExecuteRequest {
  return {
    $typeName: "dsrpc.v1.ExecuteRequest",
    requests: queue.requests.map(requestToMessage),
    idempotencyKey: queue.idempotencyKey ?? "",
    transaction: transactionEnum.toNumber(queue.transaction),
    isolation: isolationEnum.toNumber(queue.isolation),
    timeZone: queue.timeZone ?? "",
    firstDayOfWeek: queue.firstDayOfWeek ?? 0,
    recordFormat: recordFormatEnum.toNumber(recordFormat),
    preferReplica: queue.preferReplica ?? false,
    publish: listOf(queue.publish).map(publicationToMessage),
  };
}

/** Throws a `CallError` that names the place, for anything that the model cannot represent. */
export function queueFromMessage(message: ExecuteRequest): Queue {
  refuseUnknownFields(message, "The queue");
  return {
    requests: message.requests.map((request, index) => requestFromMessage(request, `requests[${index}]`)),
    idempotencyKey: message.idempotencyKey || undefined,
    transaction: transactionEnum.optional(message.transaction, "transaction"),
    isolation: isolationEnum.optional(message.isolation, "isolation"),
    timeZone: message.timeZone || undefined,
    firstDayOfWeek: message.firstDayOfWeek || undefined,
    preferReplica: message.preferReplica || undefined,
    publish: unlessEmpty(message.publish)?.map((one, index) => publicationFromMessage(one, `publish[${index}]`)),
  };
}

export function recordFormatOf(message: ExecuteRequest): RecordFormat {
  return recordFormatEnum.optional(message.recordFormat, "recordFormat") ?? "records";
}
