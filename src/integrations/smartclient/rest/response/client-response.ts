import type { Criteria } from "../../../../model/criteria/criteria.ts";
import type { DSRequest, OperationType } from "../../../../model/request.ts";
import type { DSResponse, FieldError, RelatedUpdate, Status } from "../../../../model/response.ts";
import type { DSRecord } from "../../../../model/values/value.ts";
import { getField } from "../../../../model/values/value.ts";
import type { SourceFinder, VisibleSource } from "../visible-source.ts";
import { operationOf } from "../visible-source.ts";
import { clientRecord } from "./client-record.ts";

/** The client's `RPCResponse.STATUS_*` numbers. */
export const statusCodes = {
  success: 0,
  failure: -1,
  conflict: -1,
  notFound: -1,
  invalidRequest: -1,
  authorizationFailure: -3,
  validationError: -4,
  loginRequired: -7,
  updateWithoutKey: -9,
  transactionFailed: -10,
  tooLarge: -12,
  criteriaRequired: -13,
} satisfies Record<Status | "updateWithoutKey" | "tooLarge" | "criteriaRequired", number>;

/** One `response` of a reply. */
export interface ClientResponse {
  readonly status: number;
  readonly queueStatus?: number;
  readonly startRow?: number;
  readonly endRow?: number;
  readonly totalRows?: number;
  readonly affectedRows?: number;
  readonly invalidateCache?: boolean;
  readonly errors?: { readonly [field: string]: readonly { readonly errorMessage: string }[] };
  /** The records, or why the request failed. */
  readonly data?: ClientRecords | string;
  readonly relatedUpdates?: readonly ClientUpdate[];
}

export interface ClientUpdate extends ClientResponse {
  readonly dataSource: string;
  readonly operationType: OperationType;
}

/** XML needs the fields to write the records. JSON does not. */
class ClientRecords {
  readonly records: readonly DSRecord[];
  readonly fields: VisibleSource["fields"];

  constructor(records: readonly DSRecord[], source: VisibleSource | undefined) {
    this.fields = source?.fields ?? [];
    this.records = records.map((record) => clientRecord(record, this.fields));
  }

  toJSON(): readonly DSRecord[] {
    return this.records;
  }
}

export function clientResponse(response: DSResponse, request: DSRequest, findSource: SourceFinder): ClientResponse {
  const { dataSource } = request;
  const source = findSource(dataSource);
  const { status, startRow, endRow, totalRows, affectedRows, invalidateCache, records, relatedUpdates } = response;
  if (status === "conflict" && records.length > 0) {
    // The screen then shows the other person's change, and a second save is no conflict.
    const stored = clientUpdate({ dataSource, operationType: "update", records }, findSource);
    return { ...failedResponse(response), relatedUpdates: [stored] };
  }
  const specific = status === "invalidRequest" && source && invalidRequestStatus(request, source);
  if (specific) return { ...failedResponse(response), status: statusCodes[specific] };
  if (status !== "success") return failedResponse(response);
  return {
    status: statusCodes.success,
    startRow,
    endRow,
    totalRows,
    affectedRows,
    invalidateCache: invalidateCache || undefined,
    data: new ClientRecords(records, source),
    relatedUpdates: relatedUpdates?.map((update) => clientUpdate(update, findSource)),
  };
}

function clientUpdate(update: RelatedUpdate, findSource: SourceFinder): ClientUpdate {
  return {
    dataSource: update.dataSource,
    operationType: update.operationType,
    status: statusCodes.success,
    invalidateCache: update.invalidateCache || undefined,
    data: new ClientRecords(update.records, findSource(update.dataSource)),
  };
}

export function refusal(status: number, message: string): ClientResponse {
  return { status, data: asHtml(message) };
}

function failedResponse({ status, message = "The request failed.", errors = [] }: DSResponse): ClientResponse {
  const firstField = errors.find(({ field }) => field)?.field;
  if (status === "validationError" && firstField) {
    return { status: statusCodes.validationError, errors: errorsByField(errors, firstField) };
  }
  // The client shows a validation error only on a field, so one with no field is sent as a failure.
  const general = statusCodes[status === "validationError" ? "failure" : status];
  return refusal(general, message.replace(/^Request \d+: /, ""));
}

/** The client has no place for an error on the whole record, so that joins the first field's. */
function errorsByField(errors: readonly FieldError[], firstField: string): ClientResponse["errors"] {
  const byField = new Map<string, { errorMessage: string }[]>();
  for (const { field, message } of errors) {
    const name = field || firstField;
    byField.set(name, [...(byField.get(name) ?? []), { errorMessage: asHtml(message) }]);
  }
  return Object.fromEntries(byField);
}

/** The client shows every message as HTML, and a message may quote what somebody typed. */
function asHtml(text: string): string {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** The client has statuses of their own for two kinds of invalid request. */
function invalidRequestStatus(
  request: DSRequest,
  source: VisibleSource,
): "updateWithoutKey" | "criteriaRequired" | undefined {
  const operation = operationOf(source, request);
  if (!operation) return undefined;
  const { operationType, match = {}, values = {}, references = {}, criteria } = request;
  const isMissing = (name: string): boolean =>
    (getField(match, name) ?? getField(values, name) ?? getField(references, name)) === undefined &&
    !operation.serverValues.includes(name);
  const needsKey = (operationType === "update" || operationType === "remove") && !operation.allowMultiUpdate;
  const key = source.fields.filter(({ primaryKey }) => primaryKey).map(({ name }) => name);
  if (needsKey && (key.length === 0 || key.some(isMissing))) return "updateWithoutKey";
  const isAbsent = (name: string): boolean => isMissing(name) && !(criteria && mentions(criteria, name));
  return operation.requiredCriteria.some(isAbsent) ? "criteriaRequired" : undefined;
}

function mentions({ fieldName, criteria = [] }: Criteria, name: string): boolean {
  return fieldName === name || criteria.some((part) => mentions(part, name));
}
