export { type CacheOptions, createCache } from "./client/cache/cache.ts";
export type { ResultSetSnapshot } from "./client/cache/paged-rows.ts";
export { createResultSet, type ResultSet } from "./client/cache/result-set.ts";
export type { Client } from "./client/client.ts";
export type {
  Cache,
  CallOptions,
  ClientOptions,
  QueueOptions,
  Timings,
  WriteOptions,
} from "./client/client-options.ts";
export { createClient } from "./client/create-client.ts";
export { CallFailedError, type CallFailureCode, type ClientError, RequestFailedError } from "./client/errors.ts";
export type { Channel, ChannelMessage, SubscribeOptions } from "./client/live/channel.ts";
export type { ConnectionState } from "./client/live/live-connection.ts";
export type { Pin } from "./client/live/pins.ts";
export type { Watch, WatchSnapshot } from "./client/live/watch.ts";
export type { PendingRecord, PendingRecords } from "./client/queue/pending.ts";
export type { QueueBuilder } from "./client/queue/queue-builder.ts";
export type { Reference } from "./client/queue/reference.ts";
export { queueToJson } from "./client/queue-to-json.ts";
export type { Includes } from "./client/requests/documents.ts";
export type { Page, Query, WriteResult } from "./client/requests/query.ts";
export { wasCreated } from "./client/requests/was-created.ts";
export type { Where } from "./client/requests/where.ts";
export type { Schema } from "./client/schema.ts";
export type { Source } from "./client/source.ts";
export { claimGuest, createGuest, fetchSchema } from "./client/standalone-calls.ts";
export type { Store } from "./client/store.ts";
export { type ExportQuery, exportBlob, exportStream, exportUrl } from "./client/transfer/export-file.ts";
export { type ImportFileOptions, importFile } from "./client/transfer/import-file.ts";
export { combineCriteria } from "./model/criteria/combine-criteria.ts";
export { compareCriteria } from "./model/criteria/compare/compare-criteria.ts";
export type { Criteria } from "./model/criteria/criteria.ts";
export { describeCriteria } from "./model/criteria/describe-criteria.ts";
export { flattenCriteria } from "./model/criteria/flatten-criteria.ts";
export { matchToCriteria } from "./model/criteria/match-to-criteria.ts";
export { operatorsFor } from "./model/criteria/operators-for.ts";
export type { Description, FieldDescription, OperationDescription, SourceDescription } from "./model/description.ts";
export type { Reason } from "./model/reasons.ts";
export type { DSRequest, Queue } from "./model/request.ts";
export type { DSResponse, FieldError, QueueResult, Status } from "./model/response.ts";
export type { FileFormat } from "./model/transfer/file-format.ts";
export type { ImportProgress, ImportResult } from "./model/transfer/import-result.ts";
export type { DSRecord, Value } from "./model/values/value.ts";
