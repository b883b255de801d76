import { maxCriteriaDepth } from "../criteria/criteria.ts";

/** Bounds on what callers may ask. Each is far above ordinary use, and a refusal names the one that was passed. */
export interface Limits {
  /** Bytes in a call's message, after decompression. A message is held in memory whole. */
  readonly maxRequestBytes: number;
  /** Requests in a queue. A queue holds a connection and its locks until it ends. */
  readonly maxQueueLength: number;
  /** Levels of criteria. They are read by recursion, here and in clients, so it can only be lowered. */
  readonly maxCriteriaDepth: number;
  /** Rows of a fetch that gives no range, so that a forgotten filter does not send a whole table. */
  readonly defaultMaxRows: number;
  /** Rows of any one response, whatever range was asked for. A response is held in memory whole. */
  readonly maxRows: number;
  /** Records that are read from a custom store, or for it, to filter, sort, page or relate them in memory. */
  readonly maxRowsInMemory: number;
  /** Milliseconds that one statement may run, its waits for locks included. */
  readonly statementTimeoutMs: number;

  /**
   * Bytes that a node holds for all its callers together: requests, rows, unread replies and streams' buffers, each at
   * what it costs on the heap. The default is half of the heap's limit.
   */
  readonly maxMemoryBytes?: number;
  /** Calls under way, streams apart. Most of so many are only waiting for a connection, and each holds memory. */
  readonly maxConcurrentCalls: number;
  /** Those calls' messages together, unpacked, since a few large ones can take what a thousand small ones cannot. */
  readonly maxConcurrentBytes: number;
  /** Streams, long polls and transfers of one signed-in user. A client needs one for each tab. */
  readonly maxStreamsPerUser: number;
  /** Calls a second of one signed-in user, so that one runaway loop does not starve the others. */
  readonly maxCallsPerSecondPerUser: number;
  /** As `maxStreamsPerUser`, for callers at one address who are not signed in. It is off unless it is set. */
  readonly maxStreamsPerAddress?: number;
  /** As `maxCallsPerSecondPerUser`, for callers at one address who are not signed in. It is off unless it is set. */
  readonly maxCallsPerSecondPerAddress?: number;
  /**
   * Milliseconds for a call's headers to arrive, again for its message, and for its caller to read more of the reply.
   * A trickle would hold a place for ever.
   */
  readonly slowRequestMs: number;
  /** Milliseconds until an unused connection is closed. Proxies wait a minute, and must be the first to close. */
  readonly idleConnectionMs: number;
  /** Milliseconds that a transaction may wait for a handler between two statements, while it holds its locks. */
  readonly idleTransactionMs: number;

  /** Bytes in a message's or a pin's data, as JSON. */
  readonly maxMessageBytes: number;
  /** Subscriptions on one stream. */
  readonly maxSubscriptions: number;
  /** Rows that all of a stream's watches start with. They are read under one snapshot, and held until they are sent. */
  readonly maxWatchedRows: number;
  /** Bytes of events that may wait for one stream's reader. Past it the stream is cut off, and can resume. */
  readonly maxStreamBufferBytes: number;
  /** Changes to one table that are read from the log at once. A watch that is further behind reads its rows afresh. */
  readonly maxReplayedChanges: number;
  /** Milliseconds for which changes stay in the log at the least, and so for which a watch's cursor is good. */
  readonly changeRetentionMs: number;
  /** Milliseconds without a message or a pin, after which a channel is deleted with its messages. Unset, none is. */
  readonly idleChannelRetentionMs?: number;
  /** Milliseconds for which audit records are kept. Unset, they are kept for ever. */
  readonly auditRetentionMs?: number;

  /** Bytes in a file that is imported, and in what an XLSX file unpacks to. They are kept on disk meanwhile. */
  readonly maxImportBytes: number;
  /**
   * Bad rows that an import with `keepGoodRows` hands back. With more it saves nothing, so that none is
   * lost unseen.
   */
  readonly maxRejectedRows: number;
  /** Imports and exports that run at once. Each holds a connection for long, and queues need some too. */
  readonly maxTransfers: number;
  /** Milliseconds that an import or export waits for a caller who neither sends nor reads. */
  readonly transferIdleMs: number;
}

export const defaultLimits: Limits = {
  maxRequestBytes: 16 * 1024 * 1024,
  maxQueueLength: 10_000,
  maxCriteriaDepth,
  defaultMaxRows: 10_000,
  maxRows: 100_000,
  maxRowsInMemory: 100_000,
  statementTimeoutMs: 60_000,

  maxConcurrentCalls: 1000,
  maxConcurrentBytes: 128 * 1024 * 1024,
  maxStreamsPerUser: 200,
  maxCallsPerSecondPerUser: 5000,
  slowRequestMs: 60_000,
  idleConnectionMs: 65_000,
  idleTransactionMs: 120_000,

  maxMessageBytes: 256 * 1024,
  maxSubscriptions: 10_000,
  maxWatchedRows: 200_000,
  maxStreamBufferBytes: 16 * 1024 * 1024,
  maxReplayedChanges: 10_000,
  changeRetentionMs: 60 * 60 * 1000,

  maxImportBytes: 1024 * 1024 * 1024,
  maxRejectedRows: 10_000,
  maxTransfers: 8,
  transferIdleMs: 60_000,
};
