import { create } from "@bufbuild/protobuf";
import { OperationType } from "../../gen/dsrpc/v1/operation_pb.ts";
import {
  type ExportRequest,
  ExportRequestSchema,
  type ImportOptions as ImportOptionsMessage,
  ImportOptionsSchema,
  type ImportResponse,
  ImportResponseSchema,
} from "../../gen/dsrpc/v1/transfer_pb.ts";
import { checkExportOptions, checkImportOptions } from "../model/transfer/check-transfer-options.ts";
import type { ExportFetch, ExportOptions } from "../model/transfer/export-options.ts";
import type { ImportOptions } from "../model/transfer/import-options.ts";
import type { ImportResult } from "../model/transfer/import-result.ts";
import type { DSRecord } from "../model/values/value.ts";
import { listOf } from "./lists.ts";
import { malformed, refuseUnknownFields } from "./malformed.ts";
import { requestFromMessage, requestToMessage } from "./request-message.ts";
import { recordToStruct } from "./value-message.ts";

export function exportToMessage(fetch: ExportFetch, options: ExportOptions): ExportRequest {
  checkExportOptions(options);
  const request = requestToMessage({ operationType: "fetch", ...fetch });
  return create(ExportRequestSchema, { ...options, fields: listOf(options.fields), fetch: request });
}

/** The names among the options are checked where the export is run. */
export function exportFromMessage(message: ExportRequest): { fetch: ExportFetch; options: ExportOptions } {
  refuseUnknownFields(message, "The export");
  const { $typeName, $unknown, fetch, ...options } = message;
  if (!fetch) throw malformed("fetch", "is required.");
  const request = requestFromMessage({ ...fetch, operationType: fetch.operationType || OperationType.FETCH }, "fetch");
  return { fetch: request as ExportFetch, options: withoutZeroValues(options) as ExportOptions };
}

export function importToMessage(options: ImportOptions, size = 0): ImportOptionsMessage {
  checkImportOptions(options);
  return create(ImportOptionsSchema, { ...options, keyFields: listOf(options.keyFields), size: BigInt(size) });
}

export function importFromMessage(message: ImportOptionsMessage): { options: ImportOptions; size?: number } {
  refuseUnknownFields(message, "options");
  const { $typeName, $unknown, size, ...options } = message;
  return { options: withoutZeroValues(options) as ImportOptions, size: Number(size) || undefined };
}

export function importResultToMessage(result: ImportResult): ImportResponse {
  return create(ImportResponseSchema, {
    ...result,
    rejected: result.rejected.map(({ row, cells, errors }) => ({ row, cells: [...cells], errors: [...errors] })),
    columns: [...result.columns],
    preview: result.preview.map(recordToStruct),
    notes: [...result.notes],
  });
}

export function importResultFromMessage(message: ImportResponse): ImportResult {
  const { saved, added, updated, stoppedEarly, notes } = message;
  const rejected = message.rejected.map(({ row, cells, errors }) => ({
    row,
    cells,
    errors: errors.map(({ column, field, value, message }) => ({ column, field, value, message })),
  }));
  const columns = message.columns.map(({ title, field }) => ({ title, field }));
  return { saved, added, updated, rejected, stoppedEarly, columns, preview: message.preview as DSRecord[], notes };
}

/** A message has a zero value where the model has nothing. */
function withoutZeroValues(options: object): object {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value));
}
