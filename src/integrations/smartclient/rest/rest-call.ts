import type { DSRecord } from "../../../model/values/value.ts";

/** What a RestDataSource sent in one HTTP request. */
export interface RestCall {
  readonly messages: readonly RestMessage[];
  /** It came as a `transaction`, so its reply is a list. */
  readonly isQueue: boolean;
}

/** One request as the client wrote it. Nothing in it has been checked. */
export interface RestMessage {
  /** `dataSource`, `operationType`, `data`, `oldValues` and the like. */
  readonly properties: DSRecord;
  readonly encoding: Encoding;
}

/**
 * Only `json` keeps types. In `xml` and `params` every value is text: null is an empty element in the first, and the
 * word `null` in the second.
 */
export type Encoding = "json" | "xml" | "params";

export type ReplyFormat = "json" | "xml";
