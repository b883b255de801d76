import { randomUUID } from "node:crypto";
import type { Send } from "../../engine/engine.ts";
import type { Statements } from "../../engine/store.ts";
import { CallError } from "../../model/errors.ts";
import type { Publication, Published } from "../../model/live/channel.ts";
import { sql } from "../../model/sql-template.ts";
import { datetimeOf } from "../../model/values/datetime.ts";
import { type LiveContext, liveSession } from "../live-context.ts";
import type { AuthorizedChannel, ChannelRules } from "./channel-rules.ts";
import { checkedData, checkName } from "./check-message.ts";
import { type ChannelCaller, originOf, senderOf } from "./guest.ts";
import type { TransientBus } from "./transient-bus.ts";

/** One message to one channel. */
interface Delivery {
  readonly channel: AuthorizedChannel;
  readonly messageId: string;
  readonly json: string;
}

/** Each channel stores its own copy, so one small call could otherwise write gigabytes. */
const maxDeliveries = 1000;

export class Publisher {
  readonly #context: LiveContext;
  readonly #rules: ChannelRules;
  readonly #bus: TransientBus;

  constructor(context: LiveContext, rules: ChannelRules, bus: TransientBus) {
    this.#context = context;
    this.#rules = rules;
    this.#bus = bus;
  }

  async publish(publication: Publication, caller: ChannelCaller): Promise<Published> {
    const messageId = publication.messageId || randomUUID();
    const deliveries = await this.#check([{ ...publication, messageId }], caller);
    const sequences = await store(liveSession(this.#context.runtime(), "channel", caller), deliveries, caller);
    await this.#announce(deliveries, caller);
    return { messageId, sequences: deliveries.map((delivery) => sequences.get(delivery) ?? 0) };
  }

  /** For a queue or a handler, whose transaction stores the messages. */
  async prepare(publications: readonly Publication[], caller: ChannelCaller): Promise<Send> {
    const deliveries = await this.#check(publications, caller);
    return (work) => {
      work.afterCommit.push(() => this.#announce(deliveries, caller));
      return store(work.session, deliveries, caller);
    };
  }

  async #check(publications: readonly Publication[], caller: ChannelCaller): Promise<Delivery[]> {
    const { limits } = this.#context.runtime();
    const deliveries: Delivery[] = [];
    let bytes = 0;
    for (const { channels, data, ...given } of publications) {
      const messageId = given.messageId || randomUUID();
      checkName(messageId, "A messageId");
      if (!channels?.length) throw new CallError("invalid_argument", "A message needs at least one channel.");
      const json = checkedData(data, limits);
      bytes += json.length * channels.length;
      if (deliveries.length + channels.length > maxDeliveries || bytes > limits.maxRequestBytes) {
        const message = `A call can send ${maxDeliveries} messages or maxRequestBytes, counting each channel's copy.`;
        throw new CallError("resource_exhausted", message, { reason: "requestTooLarge" });
      }
      for (const channel of channels) {
        deliveries.push({ channel: await this.#rules.authorize(channel, "write", caller), messageId, json });
      }
    }
    return deliveries;
  }

  async #announce(deliveries: readonly Delivery[], caller: ChannelCaller): Promise<void> {
    const common = { sequence: 0, sender: senderOf(caller), createTime: datetimeOf(Date.now()) };
    const origin = caller.user?.tenant && !caller.isServer ? originOf(caller) : undefined;
    await Promise.all(
      deliveries.map(({ channel, messageId, json }) =>
        channel.transient
          ? this.#bus.send(channel, { ...common, origin, messageId, data: JSON.parse(json) })
          : this.#context.notifier.notify(channel.key),
      ),
    );
  }
}

/** One statement, which takes its channels' locks in the order of their keys, so that two cannot deadlock. */
async function store(
  session: Statements,
  all: readonly Delivery[],
  caller: ChannelCaller,
): Promise<Map<Delivery, number>> {
  const deliveries = all
    .filter(({ channel }) => !channel.transient)
    .sort(({ channel: a }, { channel: b }) => Number(a.key > b.key) - Number(a.key < b.key));
  if (deliveries.length === 0) return new Map();
  const channels = deliveries.map(({ channel }) => channel);
  const rows = await session.runSql(sql`
    SELECT dsrpc.publish(key, name, age * interval '1 ms', most, ${originOf(caller)}, id, ${senderOf(caller)}, data)
    FROM unnest(
      ${channels.map(({ key }) => key)}::text[], ${channels.map(({ name }) => name)}::text[],
      ${channels.map(({ maxAgeMs }) => maxAgeMs ?? null)}::float8[],
      ${channels.map(({ maxMessages }) => maxMessages ?? null)}::bigint[],
      ${deliveries.map(({ messageId }) => messageId)}::text[], ${deliveries.map(({ json }) => json)}::text[]
    ) AS delivery(key, name, age, most, id, data)`);
  return new Map(deliveries.map((delivery, index) => [delivery, Number(rows[index]?.publish)]));
}
