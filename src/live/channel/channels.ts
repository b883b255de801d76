import type { Statements } from "../../engine/store.ts";
import { CallError } from "../../model/errors.ts";
import type { Channel, HistoryOptions, HistoryPage } from "../../model/live/channel.ts";
import type { ChannelSubscription } from "../../model/live/subscription.ts";
import { sql } from "../../model/sql-template.ts";
import { type LiveContext, liveSession } from "../live-context.ts";
import type { Outbox } from "../stream/outbox.ts";
import { recheck } from "../stream/recheck.ts";
import { readFailure, subscriptionError } from "../stream/subscription-error.ts";
import { Turnstile } from "../turnstile.ts";
import { ChannelHub } from "./channel-hub.ts";
import { ChannelReader } from "./channel-reader.ts";
import type { ChannelRules } from "./channel-rules.ts";
import { guestIdOf, type Speaker } from "./guest.ts";
import { Leases } from "./leases.ts";
import { readChannels, readEnd } from "./read-channels.ts";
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
  readonly stored: ChannelHub;
  readonly leases: Leases;
  readonly #transient: TransientHub;
  readonly #context: LiveContext;
  readonly #rules: ChannelRules;
  readonly #reads = new Turnstile(maxReads);

  constructor(context: LiveContext, rules: ChannelRules, bus: TransientBus) {
    this.#context = context;
    this.#rules = rules;
    this.stored = new ChannelHub(context);
    this.#transient = new TransientHub(bus);
    this.leases = new Leases(context, () => this.stored.size > 0);
  }

  async history(channel: Channel | string, options: HistoryOptions, speaker: Speaker): Promise<HistoryPage> {
    const { key } = await this.#rules.open(channel, "read", speaker);
    const session = liveSession(this.#context.runtime(), "channel", speaker);
    return readHistory(session, key, options).catch((error: unknown) => Promise.reject(readFailure(error)));
  }

  /** Returns how many of the guest's messages have passed to the user. */
  async claimGuest(guestToken: string, { user }: Speaker): Promise<number> {
    this.#rules.requireSchema();
    if (!user) throw new CallError("unauthenticated", "Sign in to claim a guest's messages.");
    const [row] = await liveSession(this.#context.runtime(), "channel", { user }).runSql(sql`
      WITH claimed AS (
        UPDATE dsrpc.message SET sender = ${user.id} WHERE sender = ${guestIdOf(guestToken)} AND sender LIKE 'guest:%'
        RETURNING 1
      ) SELECT count(*) FROM claimed`);
    return Number(row?.count);
  }

  /** Follows a stream's channels until its outbox ends. Rejects if the database cannot be reached. */
  async follow(subscriptions: readonly ChannelSubscription[], speaker: Speaker, outbox: Outbox): Promise<void> {
    // They catch up one at a time, so that a stream holds one page of backlog however many it has.
    const turns = new Turnstile(1);
    const follow = async (subscription: ChannelSubscription): Promise<void> => {
      const { id, last = 0 } = subscription;
      if (!Number.isSafeInteger(last) || last < 0) throw new CallError("invalid_argument", "last must be 0 or more.");
      const channel = await this.#rules.open(subscription.channel, "read", speaker);
      if (channel.mayGoStale) this.#keepChecking(subscription, speaker, outbox);
      if (channel.transient) await this.#transient.feed(id, channel, outbox);
      for (let { cursor } = subscription; ; cursor = invalidCursor) {
        const reader = await turns.run(() => this.#catchUp({ ...subscription, cursor }, channel.key, outbox));
        if (reader) await this.stored.feed(reader, outbox);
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

  /** Only a refusal ends the subscription. A rule that throws, as in an outage, is asked again the next time. */
  #keepChecking({ id, channel }: ChannelSubscription, speaker: Speaker, outbox: Outbox): void {
    const { log } = this.#context;
    const stop = recheck(outbox, () => {
      this.#rules.open(channel, "read", speaker).catch((error: unknown) => {
        const isRefusal = error instanceof CallError && ["permission_denied", "unauthenticated"].includes(error.code);
        if (!isRefusal) return log.warn({ err: error }, "A channel's rule failed while a subscriber was checked again");
        stop();
        outbox.fail(id, subscriptionError(error, log));
      });
    });
  }

  /** Sends the backlog at the reader's pace. Gives no reader if it meets a gap. */
  async #catchUp(subscription: ChannelSubscription, key: string, outbox: Outbox): Promise<ChannelReader | undefined> {
    const { id: subscriptionId, cursor, last = 0 } = subscription;
    const session = liveSession(this.#context.runtime(), "channel");
    await outbox.empty();
    await this.leases.freshen();
    const { lineage, end, start } = await this.#reads.run(() => readEnd(session, key, last));
    const reader = new ChannelReader(subscriptionId, key, lineage, start);
    if (cursor && !reader.seek(cursor, end)) {
      outbox.push([{ subscriptionId, changes: { reset: true, removed: [], upserted: [] } }]);
    }
    if (end.pin === 0) reader.place = { ...reader.place, pin: 0 };

    while (reader.place.message < end.message || reader.place.pin < end.pin) {
      await outbox.empty();
      const { pages } = await this.#reads.run(() => readChannels(session, new Map([[key, reader.place]])));
      const events = pages[0] && reader.read(pages[0]);
      if (!events) return undefined;
      outbox.pushPaced(events);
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
