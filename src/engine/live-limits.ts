export interface LiveLimits {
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
}

export const defaultLiveLimits: LiveLimits = {
  maxMessageBytes: 256 * 1024,
  maxSubscriptions: 10_000,
  maxWatchedRows: 200_000,
  maxStreamBufferBytes: 16 * 1024 * 1024,
  maxReplayedChanges: 10_000,
  changeRetentionMs: 60 * 60 * 1000,
};
