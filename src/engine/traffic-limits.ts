/** Bounds on how much the server takes on at once, and how long it waits for others. */
export interface TrafficLimits {
  /** Calls under way, streams apart. Most of so many are only waiting for a connection, and each holds memory. */
  readonly maxConcurrentCalls: number;
  /** The stated sizes of those calls together, since a few large ones can take what a thousand small ones cannot. */
  readonly maxConcurrentBytes: number;
  /** Streams, long polls and transfers of one signed-in user. A client needs one for each tab. */
  readonly maxStreamsPerUser: number;
  /** Calls a second of one signed-in user, so that one runaway loop does not starve the others. */
  readonly maxCallsPerSecondPerUser: number;
  /** Milliseconds for a call's headers to arrive, and again for its message. A trickle would hold a place for ever. */
  readonly slowRequestMs: number;
  /** Milliseconds until an unused connection is closed. Proxies wait a minute, and must be the first to close. */
  readonly idleConnectionMs: number;
  /** Milliseconds that a transaction may wait for a handler between two statements, while it holds its locks. */
  readonly idleTransactionMs: number;
}

export const defaultTrafficLimits: TrafficLimits = {
  maxConcurrentCalls: 1000,
  maxConcurrentBytes: 128 * 1024 * 1024,
  maxStreamsPerUser: 200,
  maxCallsPerSecondPerUser: 5000,
  slowRequestMs: 60_000,
  idleConnectionMs: 65_000,
  idleTransactionMs: 120_000,
};
