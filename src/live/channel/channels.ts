import type { Statements } from "../../engine/store.ts";
import { CallError } from "../../model/errors.ts";
import type { Channel, HistoryOptions, HistoryPage } from "../../model/live/channel.ts";
import type { ChannelSubscription } from "../../model/live/subscription.ts";
import { heapCost } from "../../model/runtime/heap-cost.ts";
import { sql } from "../../model/sql-template.ts";
import { type LiveContext, liveSession } from "../live-context.ts";
import { Semaphore } from "../semaphore.ts";
import type { Outbox } from "../stream/outbox.ts";
import { recheck } from "../stream/recheck.ts";
import { readFailure, subscriptionError } from "../stream/subscription-error.ts";
import { ChannelReader, parseCursor } from "./channel-reader.ts";
import type { ChannelRules } from "./channel-rules.ts";
import { type ChannelCaller, guestIdOf } from "./guest.ts";
import { Leases } from "./leases.ts";
import { readChannels, readState } from "./read-channels.ts";
import { StoredHub } from "./stored-hub.ts";
import { pageBytes, readMessage, storedMessage } from "./stored-message.ts";
import type { TransientBus } from "./transient-bus.ts";
import { TransientHub } from "./transient-hub.ts";

const maxReads = 4;
/** Of messages in one page of history. */
const maxLimit = 1000;
/** A cursor that fits no channel, and so gives a reset. */
const invalidCursor = "invalid";

/** The reading side of channels. */
export class Channels {
  readonly stored: StoredHub;
  readonly leases: Leases;
  readonly #transient: TransientHub;
  readonly #context: LiveContext;
  readonly #rules: ChannelRules;
  readonly #reads = new Semaphore(maxReads);

  constructor(context: LiveContext, rules: ChannelRules, bus: TransientBus) {
    this.#context = context;
    this.#rules = rules;
    this.stored = new StoredHub(context);
    this.#transient = new TransientHub(bus);
    this.leases = new Leases(context, () => this.stored.size > 0);
  }

  async history(channel: Channel | string, options: HistoryOptions, caller: ChannelCaller): Promise<HistoryPage> {
    const { key } = await this.#rules.authorize(channel, "read", caller);
    const session = liveSession(this.#context.runtime(), "channel", caller);
    const page = await readHistory(session, key, options).catch((error: unknown) => Promise.reject(readFailure(error)));
    caller.memory?.take(heapCost(page));
    return page;
  }

  /** Returns how many of the guest's messages now have the user as their sender. */
  async claimGuest(guestToken: string, { user }: ChannelCaller): Promise<number> {
    this.#rules.requireSchema();
    if (!user)
      throw new CallError("unauthenticated", "Sign in to claim a guest's messages.", { reason: "loginRequired" });
    const [row] = await liveSession(this.#context.runtime(), "channel", { user }).runSql(sql`
      WITH claimed AS (
        UPDATE dsrpc.message SET sender = ${user.id} WHERE sender = ${guestIdOf(guestToken)} AND sender LIKE 'guest:%'
        RETURNING 1
      ) SELECT count(*) FROM claimed`);
    return Number(row?.count);
  }

  /** Follows a stream's channels until its outbox ends. Rejects if the database cannot be reached. */
  async follow(subscriptions: readonly ChannelSubscription[], caller: ChannelCaller, outbox: Outbox): Promise<void> {
    // Subscriptions catch up one at a time, so that a stream never buffers more than one page of backlog.
    const catchUps = new Semaphore(1);
    const follow = async (subscription: ChannelSubscription): Promise<void> => {
      const { id, last = 0 } = subscription;
      if (!Number.isSafeInteger(last) || last < 0) throw new CallError("invalid_argument", "last must be 0 or more.");
      const channel = await this.#rules.authorize(subscription.channel, "read", caller);
      if (channel.mayGoStale) this.#keepChecking(subscription, caller, outbox);
      if (channel.transient) {
        const fail = (error: CallError): void => outbox.fail(id, subscriptionError(error, this.#context.log));
        await this.#transient.subscribe(id, channel, outbox, fail);
      }
      for (let { cursor } = subscription; ; ) {
        const reader = await catchUps.run(() => this.#catchUp({ ...subscription, cursor }, channel.key, outbox));
        if (reader) await this.stored.subscribe(reader, outbox);
        // In a new epoch, the reader's position may well still hold.
        cursor = reader?.cursor ?? invalidCursor;
      }
    };
    await Promise.all(
      subscriptions.map((subscription) =>
        follow(subscription).catch((error: unknown) => {
          if (outbox.signal.aborted) return;
          outbox.fail(subscription.id, subscriptionError(error, this.#context.log));
        }),
      ),
    );
  }

  /** Only a refusal ends the subscription. A rule that throws, as in an outage, is retried at the next check. */
  #keepChecking({ id, channel }: ChannelSubscription, caller: ChannelCaller, outbox: Outbox): void {
    const { log } = this.#context;
    const stop = recheck(outbox, () => {
      this.#rules.authorize(channel, "read", caller).catch((error: unknown) => {
        const isRefusal = error instanceof CallError && ["permission_denied", "unauthenticated"].includes(error.code);
        if (!isRefusal) return log.warn({ err: error }, "A channel's rule failed while a subscriber was checked again");
        stop();
        outbox.fail(id, subscriptionError(error, log));
      });
    });
  }

  /** Sends the backlog at the reader's pace. Returns undefined if some of it has been pruned. */
  async #catchUp(subscription: ChannelSubscription, key: string, outbox: Outbox): Promise<ChannelReader | undefined> {
    const { id: subscriptionId, cursor, last = 0 } = subscription;
    const session = liveSession(this.#context.runtime(), "channel");
    await outbox.drained();
    await this.leases.sweepIfIdle();
    const resumed = parseCursor(cursor);
    const state = await this.#reads.run(() => readState(session, key, last, resumed?.position));
    const { end } = state;
    const reader = new ChannelReader(subscriptionId, key, state);
    if (cursor && !(resumed && reader.seek(resumed, state))) {
      outbox.push([{ subscriptionId, changes: { reset: true, removed: [], upserted: [] } }]);
    }
    if (end.pin === 0) reader.position = { ...reader.position, pin: 0 };

    while (reader.position.message < end.message || reader.position.pin < end.pin) {
      await outbox.drained();
      const positions = new Map([[key, { ...reader.position, birth: reader.history.birth }]]);
      const { pages } = await this.#reads.run(() => readChannels(session, positions));
      const events = pages[0] && reader.read(pages[0]);
      if (!events) return undefined;
      outbox.pushBacklog(events);
    }
    outbox.push([{ subscriptionId, cursor: reader.cursor }]);
    return reader;
  }
}

async function readHistory(session: Statements, key: string, options: HistoryOptions): Promise<HistoryPage> {
  const { before = Number.MAX_SAFE_INTEGER, limit = 100 } = options;
  if (!Number.isSafeInteger(before) || !Number.isInteger(limit) || limit < 1 || limit > maxLimit) {
    throw new CallError("invalid_argument", `before must be a message's sequence, and limit from 1 to ${maxLimit}.`);
  }
  // One row more than the page, with no message in it, says that there are older ones.
  const rows = await session.runSql(sql`
    SELECT CASE WHEN row_number() OVER page <= ${limit}::int
      AND sum(octet_length(data)) OVER page - octet_length(data) < ${pageBytes}::int
      THEN ${storedMessage}::text END AS json
    FROM (
      SELECT m.* FROM dsrpc.channel c JOIN dsrpc.message m ON m.channel = c.key
      WHERE c.key = ${key} AND sequence < ${before}::bigint AND dsrpc.is_kept(c, sequence, create_time)
      ORDER BY sequence DESC LIMIT ${limit + 1}::int
    ) AS latest WINDOW page AS (ORDER BY sequence DESC) ORDER BY sequence`);
  const messages = rows.flatMap(({ json }) => (json === null ? [] : readMessage(JSON.parse(String(json)))));
  return { messages, hasMore: rows.length > messages.length };
}
