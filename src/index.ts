export { type Config, defineConfig } from "./cli/config.ts";
export { readDsXml } from "./cli/project/read-ds-xml.ts";
export { clientIn, type TransactionClient } from "./client/client-in.ts";
export { loadWsdl, type WebService, type WsdlOptions } from "./integrations/soap/store/load-wsdl.ts";
export type { ChannelAccess, ChannelRule } from "./live/live-settings.ts";
export type { Actor, User } from "./model/caller.ts";
export type { Criteria } from "./model/criteria/criteria.ts";
export { matchesCriteria } from "./model/criteria/evaluate/record-scope.ts";
export type { CustomOperator } from "./model/criteria/filter.ts";
export type {
  CustomStore,
  StoreAbilities,
  StoreChange,
  StoreContext,
  StoreCriterion,
  StoreOperation,
  StorePage,
  StoreQuery,
  StoreRecord,
  StoreTarget,
} from "./model/custom-store.ts";
export type { Description } from "./model/description.ts";
export { type DataSourceDescriptor, defineDataSource } from "./model/descriptor/data-source-descriptor.ts";
export type { FieldDescriptor, FieldTypeDescriptor } from "./model/descriptor/field-descriptor.ts";
export type { OperationBindingDescriptor } from "./model/descriptor/operation-binding-descriptor.ts";
export type { RowRuleDescriptor } from "./model/descriptor/row-rule-descriptor.ts";
export type { RecordVerdict, ValidatorDescriptor, Verdict } from "./model/descriptor/validator-descriptor.ts";
export { CallError, type CallErrorCode, RequestError, SetupError } from "./model/errors.ts";
export type { Channel, ChannelMessage, Publication } from "./model/live/channel.ts";
export type { LiveEvent } from "./model/live/live-event.ts";
export type { Subscription } from "./model/live/subscription.ts";
export type { Reason } from "./model/reasons.ts";
export type { DSRequest, Queue } from "./model/request.ts";
export type { DSResponse, FieldError, QueueResult, RelatedUpdate, Status } from "./model/response.ts";
export type { RowSecurityOptions } from "./model/row-security.ts";
export type { Limits } from "./model/runtime/limits.ts";
export type { Log } from "./model/runtime/log.ts";
export type {
  Handler,
  HandlerContext,
  HandlerResult,
  QueueContext,
  RequestContext,
  RunOptions,
  SqlContext,
  ValidatorContext,
} from "./model/server-code.ts";
export { type SqlTemplate, sql } from "./model/sql-template.ts";
export type { ExportFetch, ExportOptions } from "./model/transfer/export-options.ts";
export type { ImportOptions } from "./model/transfer/import-options.ts";
export type { ImportProgress, ImportResult } from "./model/transfer/import-result.ts";
export type { DSRecord, Value } from "./model/values/value.ts";
export type { AuthOptions, UserRequest } from "./server/auth/auth-options.ts";
export { verifySecret } from "./server/auth/hash-secret.ts";
export { createServer, type Server } from "./server/create-server.ts";
export type { ServerOptions } from "./server/server-options.ts";
export { memoryStore } from "./stores/memory/memory-store.ts";
