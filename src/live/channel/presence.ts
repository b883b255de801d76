import { CallError } from "../../model/errors.ts";
import type { Channel, ChannelMessage } from "../../model/live/channel.ts";
import { sql } from "../../model/sql-template.ts";
import type { Value } from "../../model/values/value.ts";
import { digest } from "../digest.ts";
import { type LiveContext, liveSession } from "../live-context.ts";
import type { ChannelRules } from "./channel-rules.ts";
import { checkedData, checkName } from "./check-message.ts";
import { type ChannelCaller, originOf, senderOf } from "./guest.ts";
import { graceMs, type Leases } from "./leases.ts";
import { readMessage, storedMessage } from "./stored-message.ts";

const maxPins = 1000;

/** Identifies one pin. */
export interface PinName {
  readonly instanceId: string;
  readonly channel: Channel;
  readonly messageId: string;
}

/** Includes the caller, so that someone else who learns an instance's id can neither renew nor remove its pins. */
export function instanceKey(instanceId: string, caller: ChannelCaller): string {
  checkName(instanceId, "An instanceId");
  return digest(originOf(caller), instanceId);
}

export class Presence {
  readonly #context: LiveContext;
  readonly #rules: ChannelRules;
  readonly #leases: Leases;

  constructor(context: LiveContext, rules: ChannelRules, leases: Leases) {
    this.#context = context;
    this.#rules = rules;
    this.#leases = leases;
  }

  async pin(pin: PinName, data: Value, caller: ChannelCaller): Promise<ChannelMessage> {
    const { limits } = this.#context.runtime();
    const { instance, key } = await this.#check(pin, caller);
    const [row] = await liveSession(this.#context.runtime(), "channel", caller).runSql(sql`
      SELECT ${storedMessage}::text AS json FROM dsrpc.put_pin(${instance}, ${`${graceMs} ms`}, ${maxPins},
        ${key}, ${pin.channel.name}, ${pin.messageId}, ${senderOf(caller)}, ${checkedData(data, limits)})`);
    if (!row)
      throw new CallError("resource_exhausted", `An instance can have ${maxPins} pins. Unpin some first.`, {
        reason: "tooManySubscriptions",
      });
    this.#leases.expectExpiry();
    this.#context.notifier.notify(key);
    return readMessage(JSON.parse(String(row.json)));
  }

  async unpin(pin: PinName, caller: ChannelCaller): Promise<void> {
    const { instance, key } = await this.#check(pin, caller);
    await liveSession(this.#context.runtime(), "channel", caller).runSql(
      sql`SELECT FROM dsrpc.unpin(${instance}, ${key}, ${pin.messageId})`,
    );
    this.#context.notifier.notify(key);
  }

  async #check(
    { instanceId, channel, messageId }: PinName,
    caller: ChannelCaller,
  ): Promise<{ instance: string; key: string }> {
    if (messageId !== "") checkName(messageId, "A messageId");
    return {
      instance: instanceKey(instanceId, caller),
      key: (await this.#rules.authorize(channel, "write", caller)).key,
    };
  }
}
