import type { DescribeResponse } from "../../gen/dsrpc/v1/data_service_pb.ts";
import type {
  OperationDescription as OperationMessage,
  SourceDescription as SourceMessage,
} from "../../gen/dsrpc/v1/description_pb.ts";
import type { Description, OperationDescription, SourceDescription } from "../model/description.ts";
import { operationTypes } from "../model/request.ts";
import { operationTypeEnum, textMatchStyleEnum } from "./enums.ts";
import { fieldFromMessage, fieldToMessage } from "./field-message.ts";
import { listOf, unlessEmpty } from "./lists.ts";
import { oneOf } from "./malformed.ts";
import { recordToStruct } from "./value-message.ts";

export function descriptionToMessage(description: Description): DescribeResponse {
  return {
    $typeName: "dsrpc.v1.DescribeResponse",
    dataSources: description.dataSources.map(sourceToMessage),
    supportsIdempotency: description.supportsIdempotency,
  };
}

export function descriptionFromMessage(message: DescribeResponse): Description {
  return { dataSources: message.dataSources.map(sourceFromMessage), supportsIdempotency: message.supportsIdempotency };
}

function sourceToMessage(source: SourceDescription): SourceMessage {
  return {
    $typeName: "dsrpc.v1.SourceDescription",
    id: source.id,
    title: source.title,
    pluralTitle: source.pluralTitle ?? "",
    description: source.description ?? "",
    titleField: source.titleField ?? "",
    fields: source.fields.map(fieldToMessage),
    relations: listOf(source.relations).map((relation) => ({ $typeName: "dsrpc.v1.RelationDescription", ...relation })),
    operations: source.operations.map(operationToMessage),
    defaultTextMatchStyle: textMatchStyleEnum.toNumber(source.defaultTextMatchStyle),
    strictSqlFiltering: source.strictSQLFiltering,
    allowAdvancedCriteria: source.allowAdvancedCriteria,
    allowAggregation: source.allowAggregation,
    live: source.live,
    custom: source.custom && recordToStruct(source.custom),
  };
}

function sourceFromMessage(message: SourceMessage): SourceDescription {
  return {
    id: message.id,
    title: message.title,
    pluralTitle: message.pluralTitle || undefined,
    description: message.description || undefined,
    titleField: message.titleField || undefined,
    fields: message.fields.map(fieldFromMessage),
    relations: unlessEmpty(message.relations)?.map(({ name, dataSource, via, many }) => ({
      name,
      dataSource,
      via,
      many,
    })),
    operations: message.operations.map(operationFromMessage),
    defaultTextMatchStyle: textMatchStyleEnum.required(message.defaultTextMatchStyle, "defaultTextMatchStyle"),
    strictSQLFiltering: message.strictSqlFiltering,
    allowAdvancedCriteria: message.allowAdvancedCriteria,
    allowAggregation: message.allowAggregation,
    live: message.live,
    custom: message.custom,
  };
}

function operationToMessage(operation: OperationDescription): OperationMessage {
  return {
    $typeName: "dsrpc.v1.OperationDescription",
    operationType: operationTypeEnum.toNumber(operation.operationType),
    operationId: operation.operationId ?? "",
    description: operation.description ?? "",
    allowMultiUpdate: operation.allowMultiUpdate,
    requiredCriteria: listOf(operation.requiredCriteria),
    serverValues: listOf(operation.serverValues),
    mayFillValues: operation.mayFillValues ?? false,
    outputs: listOf(operation.outputs),
    input: operation.input && { $typeName: "dsrpc.v1.FieldList", fields: operation.input.map(fieldToMessage) },
    output: operation.output && { $typeName: "dsrpc.v1.FieldList", fields: operation.output.map(fieldToMessage) },
    supportsIdempotency: operation.supportsIdempotency,
  };
}

function operationFromMessage(message: OperationMessage): OperationDescription {
  return {
    operationType: oneOf(
      operationTypes,
      operationTypeEnum.required(message.operationType, "operationType"),
      "operationType",
    ),
    operationId: message.operationId || undefined,
    description: message.description || undefined,
    allowMultiUpdate: message.allowMultiUpdate,
    requiredCriteria: message.requiredCriteria,
    serverValues: message.serverValues,
    mayFillValues: message.mayFillValues || undefined,
    outputs: message.outputs,
    input: message.input?.fields.map(fieldFromMessage),
    output: message.output?.fields.map(fieldFromMessage),
    supportsIdempotency: message.supportsIdempotency,
  };
}
