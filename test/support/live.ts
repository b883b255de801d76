import { type ConnectError, createClient, type Transport } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-node";
import { expect, onTestFinished, vi } from "vitest";
import type { User } from "../../src/model/caller.ts";
import type { LiveEvent } from "../../src/model/live/live-event.ts";
import type { Subscription } from "../../src/model/live/subscription.ts";
import { type DSRecord, pickFields } from "../../src/model/values/value.ts";
import { LiveService } from "../../src/proto.ts";
import { createServer } from "../../src/server/create-server.ts";
import type { ServerOptions } from "../../src/server/server-options.ts";
import { eventFromMessage } from "../../src/wire/live/event-message.ts";
import { subscriptionsToMessage } from "../../src/wire/live/subscription-message.ts";
import type { RecordFormat } from "../../src/wire/queue-message.ts";
import { signToken } from "./server.ts";

export const secret = "a secret that is long enough for HS256";
export const quiet = { info() {}, warn() {}, error() {} };

export const until = <T>(check: () => T | Promise<T>, timeout = 20_000) => vi.waitFor(check, { timeout, interval: 20 });

export const bearer = async (user: User) => ({ authorization: `Bearer ${await signToken(user, secret)}` });

export const liveClient = (to: string | Transport) =>
  createClient(LiveService, typeof to === "string" ? createConnectTransport({ baseUrl: to, httpVersion: "1.1" }) : to);

/** One more server, which lasts as long as the test. */
export async function startNode(options: ServerOptions) {
  const server = await createServer({ log: quiet, ...options });
  onTestFinished(() => server.close());
  return { server, ...(await server.listen({ port: 0 })) };
}

export interface FollowOptions {
  headers?: Record<string, string>;
  instanceId?: string;
  recordFormat?: RecordFormat;
  /** Called after each reply has been applied. */
  onReply?(follower: Follower): void;
}

/** A plain reader of the protocol, which keeps what a client would. */
export class Follower {
  readonly events: LiveEvent[] = [];
  readonly replies: LiveEvent[][] = [];
  readonly cursors = new Map<string, string>();
  readonly totals = new Map<string, number | undefined>();
  /** Why the latest stream ended. */
  ended: Promise<ConnectError | undefined> = Promise.resolve(undefined);
  readonly #subscriptions: readonly Subscription[];
  readonly #options: FollowOptions;
  readonly #tables = new Map<string, { key: readonly string[]; rows: Map<string, DSRecord> }>();
  readonly #held = new Map<string, LiveEvent[]>();
  readonly #behind = new Set<string>();
  #stream = new AbortController();

  constructor(subscriptions: readonly Subscription[], options: FollowOptions = {}) {
    this.#subscriptions = subscriptions;
    this.#options = options;
  }

  get request() {
    const subscriptions = this.#subscriptions.map((one) => ({
      ...one,
      cursor: this.cursors.get(one.id) ?? one.cursor,
    }));
    return subscriptionsToMessage({ ...this.#options, subscriptions }, this.#options.recordFormat);
  }

  get isCaughtUp() {
    return this.#behind.size === 0;
  }

  /** Opens a stream from the cursors, in place of any that is open. */
  connect(to: string | Transport, headers = this.#options.headers) {
    this.close();
    this.#stream = new AbortController();
    const { signal } = this.#stream;
    for (const { id } of this.#subscriptions) this.#behind.add(id);
    const read = async () => {
      for await (const { events } of liveClient(to).subscribe(this.request, { headers, signal })) {
        if (!signal.aborted) this.apply(events.map(eventFromMessage));
      }
      return undefined;
    };
    this.ended = read().catch((error) => error);
    return this;
  }

  async resume(to: string | Transport, headers = this.#options.headers) {
    this.connect(to, headers);
    const failure = await Promise.race([this.ended, until(() => void expect([...this.#behind]).toEqual([]))]);
    if (failure) throw failure;
    return this;
  }

  close() {
    this.#stream.abort();
    this.#held.clear();
  }

  apply(events: LiveEvent[]) {
    this.replies.push(events);
    for (const event of events) {
      const { subscriptionId: id, cursor, message, pin, unpin, error } = event;
      this.events.push(event);
      if (error || (cursor && !message && !pin && !unpin)) this.#behind.delete(id);
      const held = [...(this.#held.get(id) ?? []), event];
      this.#held.set(id, cursor ? [] : held);
      if (!cursor) continue;
      this.cursors.set(id, cursor);
      for (const { changes } of held) if (changes) this.#change(id, changes);
    }
    this.#options.onReply?.(this);
  }

  rows(id = "w") {
    return [...(this.#tables.get(id)?.rows.values() ?? [])];
  }

  /** What the events of one kind held. */
  all<Kind extends "changes" | "message" | "pin" | "unpin" | "error">(kind: Kind, id?: string) {
    const events = this.events.filter(({ subscriptionId }) => (id ?? subscriptionId) === subscriptionId);
    return events.flatMap((event) => (event[kind] ? [event[kind] as NonNullable<LiveEvent[Kind]>] : []));
  }

  data(kind: "message" | "pin" | "unpin" = "message", id?: string) {
    return this.all(kind, id).map(({ data }) => data);
  }

  #change(
    id: string,
    { reset, keyFields = [], removed, upserted, order, totalRows }: NonNullable<LiveEvent["changes"]>,
  ) {
    if (reset) this.#tables.set(id, { key: keyFields, rows: new Map() });
    const table = this.#tables.get(id);
    if (!table) return;
    const keyOf = (record: DSRecord) => JSON.stringify(pickFields(record, table.key));
    for (const record of removed) table.rows.delete(keyOf(record));
    for (const record of upserted) table.rows.set(keyOf(record), record);
    if (order) table.rows = new Map(order.map((key) => [keyOf(key), table.rows.get(keyOf(key)) as DSRecord]));
    this.totals.set(id, totalRows);
  }
}

/** Subscribes for as long as the test lasts, and waits until every subscription has caught up. */
export function follow(to: string | Transport, subscriptions: readonly Subscription[], options?: FollowOptions) {
  const follower = new Follower(subscriptions, options);
  onTestFinished(() => follower.close());
  return follower.resume(to);
}

/** For comparing rows whose order does not matter. */
export const sorted = (records: readonly DSRecord[]) =>
  records.map((record) => JSON.stringify(Object.entries(record).sort())).sort();
