import type { Statements } from "../../engine/store.ts";
import type { ChannelMessage } from "../../model/live/channel.ts";
import { sql } from "../../model/sql-template.ts";
import { pageBytes, readMessage, type StoredMessage, storedMessage } from "./stored-message.ts";

const pageLength = 1000;

/** How far a channel has been read: its last message, and its last pin or unpin. */
export interface ChannelPosition {
  readonly message: number;
  readonly pin: number;
}

/** The `pin` of a reader that has not yet received the channel's current pins. */
export const noPins = -1;

/** What a channel holds after some position. */
export interface Page {
  readonly key: string;
  /** Where the channel ends. */
  readonly end: ChannelPosition;
  /** Unpins up to here may be missing. */
  readonly forgottenPin: number;
  /** One page of messages, which may stop before `end`. */
  readonly messages: readonly ChannelMessage[];
  readonly pins: readonly { readonly pin: ChannelMessage; readonly unpin: number | null }[];
}

type StoredPage = Omit<Page, "messages" | "pins"> & {
  readonly messages: readonly StoredMessage[] | null;
  readonly pins: readonly [StoredMessage, number | null][] | null;
};

/** Where a channel ends, and after which message its `last` ones begin. `lineage` changes if sequences may repeat. */
export async function readEnd(
  session: Statements,
  key: string,
  last: number,
): Promise<{ readonly lineage: string; readonly end: ChannelPosition; readonly start: number }> {
  const [row = {}] = await session.runSql(sql`
    SELECT dsrpc.lineage(), last_message, last_pin, coalesce((
      SELECT min(sequence) - 1 FROM dsrpc.message
      WHERE channel = key AND sequence > last_message - ${last}::bigint AND dsrpc.is_kept(c, sequence, create_time)
    ), last_message) AS start
    FROM (SELECT) AS one LEFT JOIN dsrpc.channel c ON key = ${key}`);
  const end = { message: Number(row.last_message), pin: Number(row.last_pin) };
  return { lineage: String(row.lineage), end, start: Number(row.start) };
}

/** In one statement, a page for each channel that has anything after its position. */
export async function readChannels(
  session: Statements,
  positions: ReadonlyMap<string, ChannelPosition>,
): Promise<{ readonly lineage: string; readonly pages: readonly Page[] }> {
  const messages = [...positions.values()].map(({ message }) => message);
  const pins = [...positions.values()].map(({ pin }) => pin);
  const [row = {}] = await session.runSql(sql`
    SELECT dsrpc.lineage(), json_agg(json_build_object(
      'key', key, 'end', json_build_object('message', last_message, 'pin', last_pin), 'forgottenPin', forgotten_pin,
      'messages', (
        SELECT json_agg(${storedMessage} ORDER BY sequence) FROM (
          SELECT *, sum(octet_length(data)) OVER (ORDER BY sequence) - octet_length(data) AS bytes_before FROM (
            SELECT * FROM dsrpc.message WHERE channel = key AND sequence > seen.message
            ORDER BY sequence LIMIT ${pageLength}::int
          ) AS next
        ) AS measured WHERE bytes_before < ${pageBytes}::int
      ),
      'pins', (
        SELECT json_agg(json_build_array(${storedMessage}, unpin) ORDER BY sequence) FROM dsrpc.pin
        WHERE last_pin > seen.pin AND channel = key
          AND (unpin IS NULL AND sequence > seen.pin OR seen.pin >= 0 AND unpin > seen.pin)
      )
    ))::text AS pages
    FROM unnest(${[...positions.keys()]}::text[], ${messages}::bigint[], ${pins}::bigint[]) AS seen(key, message, pin)
    JOIN dsrpc.channel USING (key) WHERE last_message > seen.message OR last_pin > seen.pin`);
  const stored: StoredPage[] = JSON.parse(String(row.pages ?? "[]"));
  const pages = stored.map((page) => ({
    ...page,
    messages: (page.messages ?? []).map(readMessage),
    pins: (page.pins ?? []).map(([pin, unpin]) => ({ pin: readMessage(pin), unpin })),
  }));
  return { lineage: String(row.lineage), pages };
}
