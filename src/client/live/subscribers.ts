import type { LiveEvent } from "../../model/live/live-event.ts";
import type { ChannelSubscription, Subscription, WatchSubscription } from "../../model/live/subscription.ts";
import type { Core } from "../calls/core.ts";
import { CallFailedError, type CallFailureCode, type ClientError, RequestFailedError } from "../errors.ts";
import { batchUpdates } from "../store.ts";

/** Receives one subscription's events from the shared stream. */
export interface Subscriber {
  readonly target: Pick<WatchSubscription, "watch"> | Pick<ChannelSubscription, "channel" | "last">;
  /** Where to resume. The connection updates it. */
  cursor?: string;
  /** Takes events up to and including one with a cursor, so never part of a change. */
  apply(events: readonly LiveEvent[]): void;
  /** The connection is lost, and will be made again. */
  interrupt?(): void;
  /** The server has ended the subscription. It starts afresh at the next login. */
  fail(error: ClientError): void;
}

interface Entry {
  readonly subscriber: Subscriber;
  /** The parts of a change whose cursor has not come yet. */
  pending: LiveEvent[];
  failed?: boolean;
  /** It has asked for a login, and has had no event since. */
  askedLogin?: boolean;
}

const codes: { readonly [status: string]: CallFailureCode } = {
  loginRequired: "unauthenticated",
  authorizationFailure: "permission_denied",
  invalidRequest: "invalid_argument",
};

/** The subscriptions on a stream. It routes each event to its subscriber. */
export class Subscribers {
  readonly #core: Core;
  readonly #entries = new Map<string, Entry>();
  #lastId = 0;

  constructor(core: Core) {
    this.#core = core;
  }

  get size(): number {
    return this.#entries.size;
  }

  add(subscriber: Subscriber): () => void {
    const id = String(++this.#lastId);
    this.#entries.set(id, { subscriber, pending: [] });
    return () => this.#entries.delete(id);
  }

  /** The subscriptions for a new stream. Partial changes are dropped, since the server sends them again. */
  resume(): Subscription[] {
    for (const entry of this.#entries.values()) entry.pending = [];
    return this.#active().map(([id, { subscriber }]) => ({ id, cursor: subscriber.cursor, ...subscriber.target }));
  }

  /** `complete`: the reply has every pending event, so a subscriber with none in it is up to date. */
  deliver(events: readonly LiveEvent[], complete: boolean): void {
    batchUpdates(() => {
      for (const event of events) this.#route(event);
      if (complete) for (const [, { subscriber }] of this.#active()) if (subscriber.cursor) subscriber.apply([]);
    });
  }

  interrupt(): void {
    for (const [, { subscriber }] of this.#active()) subscriber.interrupt?.();
  }

  failAll(error: ClientError): void {
    for (const [, entry] of this.#active()) this.#fail(entry, error);
  }

  retryFailed(): void {
    for (const entry of this.#entries.values()) entry.failed = false;
  }

  #active(): [string, Entry][] {
    return [...this.#entries].filter(([, { failed }]) => !failed);
  }

  #route(event: LiveEvent): void {
    const entry = this.#entries.get(event.subscriptionId);
    if (!entry || entry.failed) return;
    if (event.error) return void this.#refused(entry, event.error);
    entry.pending.push(event);
    if (!event.cursor && "watch" in entry.subscriber.target) return;
    entry.askedLogin = false;
    entry.subscriber.cursor = event.cursor || entry.subscriber.cursor;
    entry.subscriber.apply(entry.pending.splice(0));
  }

  async #refused(entry: Entry, refusal: NonNullable<LiveEvent["error"]>): Promise<void> {
    const { session } = this.#core;
    const { target } = entry.subscriber;
    entry.failed = true;
    if (refusal.status === "loginRequired" && !entry.askedLogin) {
      entry.askedLogin = true;
      if (await session.renew(session.credentials)) return;
    }
    const error =
      "watch" in target
        ? new RequestFailedError({ ...target.watch, operationType: "fetch" }, [{ ...refusal, records: [] }], 0)
        : new CallFailedError(codes[refusal.status] ?? "unknown", refusal.message, { reason: refusal.reason });
    this.#fail(entry, error);
    this.#core.report(error);
  }

  #fail(entry: Entry, error: ClientError): void {
    entry.failed = true;
    entry.subscriber.cursor = undefined;
    entry.subscriber.fail(error);
  }
}
