import type { DSRequest, Isolation, Queue } from "../model/request.ts";
import type { DSResponse } from "../model/response.ts";
import type { ClientError } from "./errors.ts";

/** A bearer token, or a function that is asked for one before each call. */
export type Token = string | (() => string | undefined | Promise<string | undefined>);

export interface ClientOptions extends ClientSettings {
  /** Where the server is, such as `https://api.example.com`. */
  readonly url: string;
  /** From `createGuest`. It names a visitor who is not signed in as the sender of messages and pins. */
  readonly guestToken?: string;
  readonly headers?: Readonly<Record<string, string>>;
  /** Stands in for the global `fetch`, to send cookies to another origin, say. */
  readonly fetch?: typeof fetch;
}

/** The options that do not depend on where the data is. */
export interface ClientSettings {
  readonly token?: Token;
  /**
   * Called once when the server asks for a login, however many calls are waiting. They are sent again when it resolves,
   * with the token that it returns, if any. They fail if it rejects.
   */
  // biome-ignore lint/suspicious/noConfusingVoidType: a function that returns nothing must fit
  readonly relogin?: () => Promise<string | void>;
  /** The time for a call with all its retries. The default is two minutes, and 0 is no limit. */
  readonly timeoutMs?: number;
  readonly retry?: Partial<RetryPolicy>;
  /** The IANA zone of relative dates. The default is UTC. */
  readonly timeZone?: string;
  /** 0 is Sunday, the default. */
  readonly firstDayOfWeek?: number;
  /** False leaves all validation to the server. */
  readonly validateLocally?: boolean;
  /** From `createCache`. */
  readonly cache?: Cache;
  readonly live?: LiveOptions;
  /** Hears of each failed call and subscription, but not of cancelled ones. The call still rejects. */
  readonly onError?: (error: ClientError) => void;
  /** Hears of each queue that the server answered. */
  readonly onTimings?: (timings: Timings) => void;
  readonly transformRequest?: (request: DSRequest) => DSRequest;
  readonly transformResponse?: (response: DSResponse, request: DSRequest) => DSResponse;
}

/** Answers a client's fetches from memory where it can. */
export interface Cache {
  /** Forgets the rows of one source, or of all. */
  invalidate(source?: string): void;
}

export interface RetryPolicy {
  /** How often a call is sent at most. The default is 6. */
  readonly attempts: number;
  /** The first pause, which then doubles. The default is 250. */
  readonly delayMs: number;
  /** The default is 10,000. */
  readonly maxDelayMs: number;
}

export interface LiveOptions {
  /** `auto`, the default, streams, and polls where a proxy holds the stream back. */
  readonly mode?: "auto" | "stream" | "poll";
  /** How long a new stream may stay silent before it counts as held back. The default is 5,000. */
  readonly openTimeoutMs?: number;
  /** How long an open connection may stay silent before it counts as lost. The default is 10,000. */
  readonly silenceTimeoutMs?: number;
}

/** What any call takes. */
export interface CallOptions {
  readonly signal?: AbortSignal;
  readonly timeoutMs?: number;
  readonly onTimings?: (timings: Timings) => void;
}

export interface WriteOptions extends CallOptions {
  /** The default is a random one. Give your own to make a repeat safe beyond this call, after a reload say. */
  readonly idempotencyKey?: string;
}

export interface QueueOptions extends WriteOptions {
  /** With `none`, each request is saved or fails on its own, and writes are not retried. */
  readonly transaction?: "all" | "none";
  readonly isolation?: Isolation;
}

export interface Timings {
  /** The queue as it was sent. */
  readonly queue: Queue;
  readonly attempts: number;
  /** From sending the last attempt to having read its reply. */
  readonly roundTripMs: number;
  /** With validation, pauses and logins. */
  readonly totalMs: number;
}
