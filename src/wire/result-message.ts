import type { ExecuteResponse } from "../../gen/dsrpc/v1/data_service_pb.ts";
import type {
  RelatedUpdate as RelatedUpdateMessage,
  DSResponse as ResponseMessage,
} from "../../gen/dsrpc/v1/response_pb.ts";
import type { Reason } from "../model/reasons.ts";
import type { DSResponse, QueueResult, RelatedUpdate, Status } from "../model/response.ts";
import type { DSRecord } from "../model/values/value.ts";
import { operationTypeEnum, statusEnum } from "./enums.ts";
import { listOf, unlessEmpty } from "./lists.ts";
import { oneOf } from "./malformed.ts";
import type { RecordFormat } from "./queue-message.ts";
import { recordsFromTable, recordsToTable } from "./table-message.ts";
import { recordToStruct } from "./value-message.ts";

export function resultToMessage(result: QueueResult, format: RecordFormat): ExecuteResponse {
  return {
    $typeName: "dsrpc.v1.ExecuteResponse",
    queueStatus: statusEnum.toNumber(result.queueStatus),
    responses: result.responses.map((response) => responseToMessage(response, format)),
  };
}

export function resultFromMessage(message: ExecuteResponse): QueueResult {
  return {
    queueStatus: statusEnum.required(message.queueStatus, "queueStatus"),
    responses: message.responses.map(responseFromMessage),
  };
}

export function responseToMessage(response: DSResponse, format: RecordFormat): ResponseMessage {
  return {
    $typeName: "dsrpc.v1.DSResponse",
    status: statusEnum.toNumber(response.status),
    reason: reasonFor(response.status, response.reason) ?? "",
    message: response.message ?? "",
    requestId: response.requestId ?? "",
    startRow: response.startRow ?? 0,
    endRow: response.endRow,
    totalRows: response.totalRows,
    affectedRows: response.affectedRows ?? 0,
    records: format === "records" ? response.records.map(recordToStruct) : [],
    table: format === "table" ? recordsToTable(response.records) : undefined,
    nextPageToken: response.nextPageToken ?? "",
    errors: listOf(response.errors).map((error) => ({ $typeName: "dsrpc.v1.FieldError", ...error })),
    relatedUpdates: listOf(response.relatedUpdates).map((update) => relatedUpdateToMessage(update, format)),
    invalidateCache: response.invalidateCache ?? false,
    created: response.created ?? false,
  };
}

function responseFromMessage(message: ResponseMessage): DSResponse {
  const status = statusEnum.required(message.status, "A response's status");
  // The protocol sends no zero for startRow or affectedRows. The first belongs to a page, the second to a write.
  const isPage = message.endRow !== undefined;
  return {
    status,
    reason: reasonFor(status, message.reason),
    message: message.message || undefined,
    requestId: message.requestId || undefined,
    records: recordsOf(message),
    startRow: message.startRow || (isPage ? 0 : undefined),
    endRow: message.endRow,
    totalRows: message.totalRows,
    nextPageToken: message.nextPageToken || undefined,
    affectedRows: message.affectedRows || (status === "success" && !isPage ? 0 : undefined),
    created: message.created || undefined,
    errors: unlessEmpty(message.errors)?.map(({ field, validator, message }) => ({ field, validator, message })),
    relatedUpdates: unlessEmpty(message.relatedUpdates)?.map(relatedUpdateFromMessage),
    invalidateCache: message.invalidateCache || undefined,
  };
}

/** A failure with no reason, as an older server sends it, gets the general one of its status. */
export function reasonFor(status: Status, given: string | undefined): Reason | undefined {
  return status === "success" ? undefined : ((given || status) as Reason);
}

function relatedUpdateToMessage(update: RelatedUpdate, format: RecordFormat): RelatedUpdateMessage {
  return {
    $typeName: "dsrpc.v1.RelatedUpdate",
    dataSource: update.dataSource,
    operationType: operationTypeEnum.toNumber(update.operationType),
    records: format === "records" ? update.records.map(recordToStruct) : [],
    table: format === "table" ? recordsToTable(update.records) : undefined,
    invalidateCache: update.invalidateCache ?? false,
  };
}

function relatedUpdateFromMessage(message: RelatedUpdateMessage): RelatedUpdate {
  const where = "A related update's operationType";
  return {
    dataSource: message.dataSource,
    operationType: oneOf(["add", "update", "remove"], operationTypeEnum.required(message.operationType, where), where),
    records: recordsOf(message),
    invalidateCache: message.invalidateCache || undefined,
  };
}

function recordsOf(message: ResponseMessage | RelatedUpdateMessage): readonly DSRecord[] {
  return message.table ? recordsFromTable(message.table) : message.records;
}
