import { maxCriteriaDepth } from "../model/criteria/criteria.ts";
import { defaultLiveLimits, type LiveLimits } from "./live-limits.ts";
import { defaultTrafficLimits, type TrafficLimits } from "./traffic-limits.ts";
import { defaultTransferLimits, type TransferLimits } from "./transfer-limits.ts";

/** Bounds on what one call may ask. Each is far above ordinary use, and a refusal names the one that was passed. */
export interface Limits extends TrafficLimits, LiveLimits, TransferLimits {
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
}

export const defaultLimits: Limits = {
  maxRequestBytes: 16 * 1024 * 1024,
  maxQueueLength: 10_000,
  maxCriteriaDepth,
  defaultMaxRows: 10_000,
  maxRows: 100_000,
  maxRowsInMemory: 100_000,
  statementTimeoutMs: 60_000,
  ...defaultTrafficLimits,
  ...defaultLiveLimits,
  ...defaultTransferLimits,
};
