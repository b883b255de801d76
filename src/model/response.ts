import type { Reason } from "./reasons.ts";
import type { DSRecord } from "./values/value.ts";

export type Status =
  | "success"
  | "failure"
  | "validationError"
  | "transactionFailed"
  | "conflict"
  | "notFound"
  | "invalidRequest"
  | "loginRequired"
  | "authorizationFailure";

/** The outcome of a queue: one response for each request, in order. */
export interface QueueResult {
  /** `success`, or the status of the first request that failed. */
  readonly queueStatus: Status;
  readonly responses: readonly DSResponse[];
}

export interface DSResponse {
  readonly status: Status;
  /** The cause of a failure, for programs. A success has none. */
  readonly reason?: Reason;
  /** Why the request failed, or a remark on its success, for people. */
  readonly message?: string;
  readonly requestId?: string;
  /** The rows that were fetched, or written as they are now stored. For a conflict, the stored row. */
  readonly records: readonly DSRecord[];
  readonly startRow?: number;
  readonly endRow?: number;
  readonly totalRows?: number;
  /** When paging by key, asks for the next page. Absent after the last one. */
  readonly nextPageToken?: string;
  readonly affectedRows?: number;
  /** For an upsert: it added the record. */
  readonly created?: boolean;
  readonly errors?: readonly FieldError[];
  /** Other records that this request changed. */
  readonly relatedUpdates?: readonly RelatedUpdate[];
  /** More has changed than `records` shows, so cached rows of this source are out of date. */
  readonly invalidateCache?: boolean;
}

export interface FieldError {
  /** Empty when the error concerns the whole record. */
  readonly field: string;
  /** The validator's type, such as `required` or `isUnique`. */
  readonly validator: string;
  readonly message: string;
}

export interface RelatedUpdate {
  readonly dataSource: string;
  readonly operationType: "add" | "update" | "remove";
  readonly records: readonly DSRecord[];
  readonly invalidateCache?: boolean;
}
