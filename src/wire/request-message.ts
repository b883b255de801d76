import type { Reference as ReferenceMessage } from "../../gen/dsrpc/v1/criteria_pb.ts";
import type { DSRequest as RequestMessage } from "../../gen/dsrpc/v1/request_pb.ts";
import type { DSRequest, Reference } from "../model/request.ts";
import { setField } from "../model/values/value.ts";
import { criteriaFromMessage, criteriaToMessage } from "./criteria-message.ts";
import { operationTypeEnum, textMatchStyleEnum, validationModeEnum } from "./enums.ts";
import { listOf, unlessEmpty } from "./lists.ts";
import { refuseUnknownFields } from "./malformed.ts";
import { referenceFromMessage, referenceToMessage } from "./reference-message.ts";
import {
  childrenFromMessages,
  childrenToMessages,
  includesFromMessages,
  includesToMessages,
} from "./relation-message.ts";
import { summariesFromMessages, summariesToMessages } from "./summary-message.ts";
import { checkedRecord, checkedValue, optionalValueToMessage, recordToStruct } from "./value-message.ts";

export function requestToMessage(request: DSRequest): RequestMessage {
  const references = Object.entries(request.references ?? {});
  return {
    $typeName: "dsrpc.v1.DSRequest",
    dataSource: request.dataSource,
    operationType: operationTypeEnum.toNumber(request.operationType),
    operationId: request.operationId ?? "",
    requestId: request.requestId ?? "",
    values: request.values && recordToStruct(request.values),
    oldValues: request.oldValues && recordToStruct(request.oldValues),
    references: Object.fromEntries(references.map(([field, reference]) => [field, referenceToMessage(reference)])),
    match: request.match && recordToStruct(request.match),
    textMatchStyle: textMatchStyleEnum.toNumber(request.textMatchStyle),
    criteria: request.criteria && criteriaToMessage(request.criteria),
    strictSqlFiltering: request.strictSQLFiltering,
    sortBy: listOf(request.sortBy),
    startRow: request.startRow ?? 0,
    endRow: request.endRow,
    pageToken: request.pageToken,
    progressiveLoading: request.progressiveLoading,
    outputs: listOf(request.outputs),
    additionalOutputs: listOf(request.additionalOutputs),
    include: includesToMessages(request.include),
    children: childrenToMessages(request.children),
    upsertOn: listOf(request.upsertOn),
    increments: request.increments && recordToStruct(request.increments),
    groupBy: listOf(request.groupBy),
    summaries: summariesToMessages(request.summaries),
    afterWhereCriteria: request.afterWhereCriteria && criteriaToMessage(request.afterWhereCriteria),
    parentNode: optionalValueToMessage(request.parentNode),
    keepParentsOnFilter: request.keepParentsOnFilter ?? false,
    validationMode: validationModeEnum.toNumber(request.validationMode),
  };
}

export function requestFromMessage(message: RequestMessage, where: string): DSRequest {
  refuseUnknownFields(message, where);
  return {
    dataSource: message.dataSource,
    operationType: operationTypeEnum.required(message.operationType, `${where}.operationType`),
    operationId: message.operationId || undefined,
    requestId: message.requestId || undefined,
    values: checkedRecord(message.values, `${where}.values`),
    oldValues: checkedRecord(message.oldValues, `${where}.oldValues`),
    references: referencesFromMessage(message, where),
    match: checkedRecord(message.match, `${where}.match`),
    textMatchStyle: textMatchStyleEnum.optional(message.textMatchStyle, `${where}.textMatchStyle`),
    criteria: message.criteria && criteriaFromMessage(message.criteria, `${where}.criteria`),
    strictSQLFiltering: message.strictSqlFiltering,
    sortBy: unlessEmpty(message.sortBy),
    startRow: message.startRow || undefined,
    endRow: message.endRow,
    pageToken: message.pageToken,
    progressiveLoading: message.progressiveLoading,
    outputs: unlessEmpty(message.outputs),
    additionalOutputs: unlessEmpty(message.additionalOutputs),
    include: includesFromMessages(message.include, where),
    children: childrenFromMessages(message.children, where),
    upsertOn: unlessEmpty(message.upsertOn),
    increments: message.increments && checkedRecord(message.increments, `${where}.increments`),
    groupBy: unlessEmpty(message.groupBy),
    summaries: summariesFromMessages(message.summaries, where),
    afterWhereCriteria:
      message.afterWhereCriteria && criteriaFromMessage(message.afterWhereCriteria, `${where}.afterWhereCriteria`),
    parentNode: checkedValue(message.parentNode, `${where}.parentNode`),
    keepParentsOnFilter: message.keepParentsOnFilter || undefined,
    validationMode: validationModeEnum.optional(message.validationMode, `${where}.validationMode`),
  };
}

function referencesFromMessage(message: RequestMessage, where: string): DSRequest["references"] {
  let references: Record<string, Reference> | undefined;
  for (const field of Object.keys(message.references)) {
    references ??= {};
    const reference = message.references[field] as ReferenceMessage;
    setField(references, field, referenceFromMessage(reference, `${where}.references.${field}`));
  }
  return references;
}
