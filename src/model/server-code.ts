import type { Actor, User } from "./caller.ts";
import type { Description } from "./description.ts";
import type { Publication } from "./live/channel.ts";
import type { RawResult, RawStatement } from "./raw-sql.ts";
import type { DSRequest } from "./request.ts";
import type { DSResponse, RelatedUpdate } from "./response.ts";
import type { SqlArgument, SqlTemplate } from "./sql-template.ts";
import type { DSRecord, Value } from "./values/value.ts";

/** What an app's functions know of the request that is running. */
export interface RequestContext {
  /** Absent for a visitor who is not signed in. */
  readonly user: User | undefined;
  readonly request: DSRequest;
  /** The queue's earlier requests, and their responses. */
  readonly requests: readonly DSRequest[];
  readonly responses: readonly DSResponse[];
  /** When the queue began, as a datetime value. */
  readonly transactionDate: string;
}

/** Lets handlers and validators work inside the queue's transaction, on its connection. */
export interface QueueContext extends RequestContext {
  /** Aborts when the caller leaves or the deadline passes. */
  readonly signal: AbortSignal | undefined;
  /** Runs another request, and throws a `RequestError` if it fails. A failed write fails the queue even if caught. */
  run(request: DSRequest, options?: RunOptions): Promise<DSResponse>;
  /** Runs SQL. No access rule applies to it. A failed statement fails the queue even if caught. */
  sql(strings: TemplateStringsArray, ...values: readonly SqlArgument[]): Promise<DSRecord[]>;
  /** The same for a query builder, which numbers its parameters and converts its values itself. */
  rawSql(statement: RawStatement): Promise<RawResult>;
  /** Every source as server code knows it, hidden fields included. It is not for clients. */
  describe(): Description;
}

export interface ValidatorContext extends QueueContext {
  /** The whole record before an update, hidden fields included. Absent in an add. */
  readonly stored: DSRecord | undefined;
}

export interface RunOptions {
  /** The default is the caller. */
  readonly as?: Actor;
  /** Writes no audit record. */
  readonly skipAudit?: boolean;
}

export interface HandlerContext extends QueueContext {
  /** Does what the operation would do without a handler, for this request or for a changed copy of it. */
  runDefault(request?: DSRequest, options?: RunOptions): Promise<DSResponse>;
  /** Sends a message if, and only if, the queue commits. By default the caller sends it, under the channel's rules. */
  publish(publication: Publication, options?: Pick<RunOptions, "as">): Promise<void>;
  /** Tells the client of other records that changed. */
  addRelatedUpdate(update: RelatedUpdate): void;
  /** Registers work for when the transaction has committed. It runs once, however often the handler did. */
  afterCommit(work: () => unknown): void;
  /** Registers work for when this attempt is rolled back, whether or not another attempt follows. */
  afterRollback(work: () => unknown): void;
}

/** What a handler returns. To fail, it throws a `RequestError`. */
export type HandlerResult = Partial<Omit<DSResponse, "status" | "reason" | "errors" | "requestId">>;

/** Takes over an operation. It runs again when the transaction is retried, so outside effects go in `afterCommit`. */
export type Handler = (
  request: DSRequest,
  context: HandlerContext,
  // biome-ignore lint/suspicious/noConfusingVoidType: a handler that returns nothing answers with no records
) => HandlerResult | void | Promise<HandlerResult | void>;

/** What custom SQL can use. Each default clause comes without its keyword. */
export interface SqlContext extends RequestContext {
  /** The value of each simple criterion, and of the first criterion on each field in `criteria`. */
  readonly criteria: DSRecord;
  /** The request's values, validated. */
  readonly values: DSRecord;
  readonly oldValues: DSRecord;
  readonly defaultSelectClause: SqlTemplate;
  readonly defaultTableClause: SqlTemplate;
  readonly defaultWhereClause: SqlTemplate;
  readonly defaultGroupClause: SqlTemplate;
  readonly defaultOrderClause: SqlTemplate;
  /** For an add, `(columns) VALUES (values)`. For an update, the assignments. */
  readonly defaultValuesClause: SqlTemplate;
  /** The part of the default where clause that concerns only these fields. */
  partialWhere(...fields: string[]): SqlTemplate;
  /** The default where clause without the part that concerns these fields. */
  whereWithout(...fields: string[]): SqlTemplate;
}

/** SQL in a descriptor: fixed text, a `sql` template, or a function that makes a template for each request. */
export type CustomSql = string | SqlTemplate | ((context: SqlContext) => SqlTemplate);

/**
 * A value that a descriptor supplies: a constant, a function, or one of the variables `$userId`, `$tenantId`,
 * `$claims.NAME`, `$currentDate`, `$transactionDate`, `$masterId`,
 * `$responseData.last('order', 'add').id` and `$responses.first('order').totalRows`.
 * Write `$$` for a constant that begins with a dollar sign.
 */
export type DeclaredValue = Value | ((context: RequestContext) => Value);

/** Adds properties to a context without reading its lists. */
export function extendContext<T extends object>(context: RequestContext, additions: T): RequestContext & T {
  return {
    user: context.user,
    request: context.request,
    transactionDate: context.transactionDate,
    get requests() {
      return context.requests;
    },
    get responses() {
      return context.responses;
    },
    ...additions,
  };
}
