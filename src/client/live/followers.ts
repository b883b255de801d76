import type { LiveEvent } from "../../model/live/live-event.ts";
import type { ChannelSubscription, Subscription, WatchSubscription } from "../../model/live/subscription.ts";
import type { Core } from "../calls/core.ts";
import { CallFailedError, type CallFailureCode, type ClientError, RequestFailedError } from "../errors.ts";
import { together } from "../store.ts";

/** One subscription's end of the shared stream. */
export interface Follower {
  readonly target: Pick<WatchSubscription, "watch"> | Pick<ChannelSubscription, "channel" | "last">;
  /** Where to go on from. The connection keeps it. */
  cursor?: string;
  /** Takes events up to and including one with a cursor, so never part of a change. */
  apply(events: readonly LiveEvent[]): void;
  /** The connection is lost, and will be made again. */
  interrupt?(): void;
  /** The server has ended the subscription. It starts afresh at the next login. */
  fail(error: ClientError): void;
}

interface Entry {
  readonly follower: Follower;
  /** The parts of a change whose cursor has not come yet. */
  held: LiveEvent[];
  failed?: boolean;
  /** It has asked for a login, and has had no event since. */
  askedLogin?: boolean;
}

const codes: { readonly [status: string]: CallFailureCode } = {
  loginRequired: "unauthenticated",
  authorizationFailure: "permission_denied",
  invalidRequest: "invalid_argument",
};

/** The subscriptions on a stream, and the way from its events to each. */
export class Followers {
  readonly #core: Core;
  readonly #entries = new Map<string, Entry>();
  #lastId = 0;

  constructor(core: Core) {
    this.#core = core;
  }

  add(follower: Follower): () => void {
    const id = String(++this.#lastId);
    this.#entries.set(id, { follower, held: [] });
    return () => this.#entries.delete(id);
  }

  /** What a new stream is to follow. Parts that came on the old one are dropped, since it sends them again. */
  resume(): Subscription[] {
    for (const entry of this.#entries.values()) entry.held = [];
    return this.#active().map(([id, { follower }]) => ({ id, cursor: follower.cursor, ...follower.target }));
  }

  /** `complete`: the reply has all the news, so whoever is not in it is up to date. */
  deliver(events: readonly LiveEvent[], complete: boolean): void {
    together(() => {
      for (const event of events) this.#route(event);
      if (complete) for (const [, { follower }] of this.#active()) if (follower.cursor) follower.apply([]);
    });
  }

  interrupt(): void {
    for (const [, { follower }] of this.#active()) follower.interrupt?.();
  }

  failAll(error: ClientError): void {
    for (const [, entry] of this.#active()) this.#fail(entry, error);
  }

  revive(): void {
    for (const entry of this.#entries.values()) entry.failed = false;
  }

  #active(): [string, Entry][] {
    return [...this.#entries].filter(([, { failed }]) => !failed);
  }

  #route(event: LiveEvent): void {
    const entry = this.#entries.get(event.subscriptionId);
    if (!entry || entry.failed) return;
    if (event.error) return void this.#refused(entry, event.error);
    entry.held.push(event);
    if (!event.cursor && "watch" in entry.follower.target) return;
    entry.askedLogin = false;
    entry.follower.cursor = event.cursor || entry.follower.cursor;
    entry.follower.apply(entry.held.splice(0));
  }

  async #refused(entry: Entry, refusal: NonNullable<LiveEvent["error"]>): Promise<void> {
    const { session } = this.#core;
    const { target } = entry.follower;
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
    entry.follower.cursor = undefined;
    entry.follower.fail(error);
  }
}
