import type { Caller } from "../model/caller.ts";
import type { DataSource } from "../model/catalog/catalog.ts";
import type { Field } from "../model/catalog/field.ts";
import { RequestError } from "../model/errors.ts";
import type { RawResult, RawStatement } from "../model/raw-sql.ts";
import type { Isolation } from "../model/request.ts";
import type { QueueResult } from "../model/response.ts";
import type { CallSignal } from "../model/runtime/call-signal.ts";
import type { SqlTemplate } from "../model/sql-template.ts";
import type { DSRecord } from "../model/values/value.ts";
import type { ChainedInsert, Insert, Query, Target, Update } from "./query.ts";

/**
 * Where rows are kept. Its methods fail with a `RequestError` for what a request did wrong, a `CallError` when the
 * store cannot be reached, and a `TransientError` for what another attempt may get past.
 */
export interface Store {
  /** Whether it has a place for idempotency keys. */
  readonly keepsReplies: boolean;
  /** The one entrance. It takes no connection: each statement or transaction of the session takes its own. */
  open(options: SessionOptions): Session;
}

/** On whose behalf a session works, and at what. */
export interface SessionOptions {
  readonly caller: Caller;
  readonly kind: SessionKind;
  readonly signal?: CallSignal;
  readonly footprint?: Footprint;
}

/** What some work could come to wait for. A store shares out its connections by this. */
export interface Footprint {
  /** Names for reading a table, and for writing it. */
  readonly uses: ReadonlySet<string>;
  /** Names for the rows that it writes by key. */
  readonly rows: ReadonlySet<string>;
}

/** `feed` is the work on which all of a node's subscribers depend. */
export type SessionKind = "feed" | "queue" | "import" | "export" | "watch" | "channel" | "auth";

/** Outside `begin`, each statement commits by itself. */
export interface Session extends Statements {
  begin(options: TransactionOptions): Promise<Transaction>;
  /**
   * Adds all the rows or none, in one exchange. Undefined means none: the store cannot do these that way, or one of
   * them failed. An ordinary transaction must then do the work, or find whose fault it is.
   */
  addChain(inserts: readonly ChainedInsert[]): Promise<readonly Rows[] | undefined>;
  findReply(key: ReplyKey): Promise<StoredReply | undefined>;
}

export interface TransactionOptions {
  readonly isolation: Isolation;
  /** The caller holds another transaction open meanwhile, so this one must not wait for the same pool. */
  readonly nested?: boolean;
  /** Its last attempt lost a deadlock. */
  readonly afterDeadlock?: boolean;
  /** Sends each insert by itself, so that an error can be reported on the one that caused it. */
  readonly oneByOne?: boolean;
}

/**
 * `caller` is on whose behalf a statement runs, for a store that has access rules of its own. It need not be the
 * session's: cascades run as the server, a handler can act as anyone, and watchers share a transaction.
 */
export interface Statements {
  fetch(query: Query, caller: Caller): Promise<Rows>;
  insert(insert: Insert, caller: Caller): Promise<Rows>;
  update(update: Update, caller: Caller): Promise<Rows>;
  remove(target: Target, caller: Caller): Promise<Rows>;
  /** Runs an operation's whole `customSQL` statement once, as it is. */
  runCustom(update: Update, caller: Caller): Promise<Rows>;
  /** Without `origin` it is the server's own SQL, for the main database. */
  runSql(template: SqlTemplate, origin?: SqlOrigin): Promise<DSRecord[]>;
  runRaw(statement: RawStatement, origin?: SqlOrigin): Promise<RawResult>;
}

/** The request whose handler or validator runs some SQL. It runs on the database of that request's source. */
export interface SqlOrigin {
  readonly source: DataSource | undefined;
  readonly caller: Caller;
}

/** Calls take effect in the order in which they were made, so the next need not wait for the last. */
export interface Transaction extends Statements {
  /**
   * Makes other transactions that claim any of these names wait for this one. Where their snapshots would hide what
   * this one did, they fail with a `TransientError`. Names belong to the given fields, and case does not count.
   */
  claim(source: DataSource, fields: readonly Field[], names: readonly string[]): Promise<void>;
  /**
   * Adds all the rows in one exchange, or fails with a `MergedInsertError`. Undefined means that it has tried nothing,
   * because it cannot do these that way.
   */
  addChain(inserts: readonly ChainedInsert[]): Promise<readonly Rows[] | undefined>;
  /** The outputs of those rows that the store's own access rules would let the caller remove. It removes none. */
  findRemovable(rows: Pick<Target, "source" | "filter" | "outputs">, caller: Caller): Promise<DSRecord[]>;
  /** Undefined where the field has none that counts upwards. */
  sequenceOf(source: DataSource, field: Field): Promise<Sequence | undefined>;
  /** Adds records to the audit source of `source`. */
  audit(source: DataSource, records: readonly DSRecord[]): Promise<void>;
  /** Waits for any transaction that holds the key, and fails with `KeyTakenError` if one has committed. */
  reserveKey(key: ReplyKey): Promise<void>;
  /** Commits, with the reply if one is given. */
  commit(reply?: Reply): Promise<void>;
  /** Never fails, and does nothing once the transaction has ended. */
  rollback(): Promise<void>;
  /** What imports and exports of `source` need. Without it, they go page by page and row by row. */
  bulk?(source: DataSource): Promise<Bulk | undefined>;
}

/** Work on more rows than fit in memory, inside a transaction. */
export interface Bulk {
  /** Reads the rows of a query as they are at one moment, some at a time. Its `limit` may be `Infinity`. */
  scan(query: Query): AsyncIterable<readonly DSRecord[]>;
  /** Runs `body`. If that fails, what it did is undone, and the transaction can go on. Calls may not overlap. */
  attempt<T>(body: () => Promise<T>): Promise<T>;
  /** Adds all of the records or fails, in order, and returns nothing of them. */
  insertAll(records: readonly DSRecord[]): Promise<void>;
  /** Checks deferred constraints now, and from now on with each write. */
  checkAtOnce(): Promise<void>;
  /** An insert does nothing but store its row and work out its defaults, so it can be undone and tried again. */
  readonly canRepeatInserts: boolean;
}

/** What gives a field its default. No rollback undoes what is done to it. */
export interface Sequence {
  /** The value that it gave last. One that has given none does not tell its place, and is taken to be at its start. */
  readonly passed: bigint;
  readonly step: bigint;
  readonly max: bigint;
  /** The field's default is just its next value, and nothing up to `passed` is still to come. */
  readonly isPredictable: boolean;
  /** Without this right, nothing is known of its place either. */
  readonly canDraw: boolean;
  /** A value that is drawn now and inserted later stands for the default. */
  readonly canDrawAhead: boolean;
  readonly canJump: boolean;
  draw(count: number): Promise<readonly string[]>;
  /** Makes it go on from this value, unless it is past it. */
  jumpTo(value: bigint): Promise<void>;
}

export interface Rows {
  readonly records: readonly DSRecord[];
  /** One for each record, if the statement asked for any. */
  readonly extras?: readonly DSRecord[];
  /** For an insert whose SQL may update a row instead: the extras of that row as it was, for each that did. */
  readonly replaced?: readonly (DSRecord | undefined)[];
  /** The rows that a write changed. For a fetch, all that match if it asked for the count, else those returned. */
  readonly count: number;
  /** A write succeeded, but these fields of its records are left out, because their values do not fit their types. */
  readonly unreadable?: readonly string[];
  /** The last records did not fit in memory. Only a query that `mayEndEarly`, or a write that has committed, says so. */
  readonly isCutShort?: boolean;
}

/** What a repeat of the queue will get. */
export interface Reply {
  readonly key: ReplyKey;
  readonly result: QueueResult;
}

export interface ReplyKey {
  /** Whose key it is, and the key. */
  readonly name: string;
  /** The queue, as text. */
  readonly queue: string;
  /** The caller's roles, as text. */
  readonly rights: string;
}

export interface StoredReply {
  readonly result: QueueResult;
  readonly sameQueue: boolean;
  readonly sameRights: boolean;
}

/** Nothing was saved, and another attempt may succeed: a deadlock, say. */
export class TransientError extends Error {}

export class DeadlockError extends TransientError {}

/** One of several inserts that were sent as one has failed. An attempt with `oneByOne` will tell which. */
export class MergedInsertError extends TransientError {}

/** The key that a sequence gave had been given by hand meanwhile. Another attempt draws the next. */
export class DrawnKeyTakenError extends TransientError {}

/** An add was refused, perhaps only because its row may not be read. An attempt with `guardsAdds` will tell. */
export class HiddenRowError extends TransientError {}

/** An upsert found no row, but an ordinary add may have saved one meanwhile. Another attempt would find that. */
export class RowAppearedError extends TransientError {}

export class KeyTakenError extends Error {}

/** A constraint was checked only at the commit, when no request was running that could be blamed. */
export class CommitError extends RequestError {
  /** The sources whose writes can have broken it. */
  readonly sources: readonly DataSource[];

  constructor(error: RequestError, sources: readonly DataSource[]) {
    super(error.message, error);
    this.sources = sources;
  }
}
