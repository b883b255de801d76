import type { ChannelMessage } from "../../model/live/channel.ts";
import { sql } from "../../model/sql-template.ts";
import { datetimeOf } from "../../model/values/datetime.ts";

export type StoredMessage = readonly [sequence: number, id: string, sender: string | null, ms: number, data: string];

/** A row of `dsrpc.message` or `dsrpc.pin`, as JSON. */
export const storedMessage = sql`
  json_build_array(sequence, message_id, sender, floor(extract(epoch FROM create_time) * 1000), data)`;

export function readMessage([sequence, messageId, sender, ms, data]: StoredMessage): ChannelMessage {
  return { sequence, messageId, sender: sender ?? undefined, createTime: datetimeOf(ms), data: JSON.parse(data) };
}

/** A read of messages stops after the one that takes it past this size. */
export const pageBytes = 1024 * 1024;
