import type { Statements } from "../../engine/store.ts";
import type { ChannelMessage } from "../../model/live/channel.ts";
import { type SqlTemplate, sql } from "../../model/sql-template.ts";
import { EpochEndedError, inEpoch } from "../feed/epoch.ts";
import { pageBytes, readMessage, type StoredMessage, storedMessage } from "./stored-message.ts";

const pageLength = 1000;

/** How far a channel has been read: its last message, and its last pin or unpin. */
export interface ChannelPosition {
  readonly message: number;
  readonly pin: number;
}

/** Within one history, a position stands for one thing. */
export interface ChannelHistory {
  readonly epoch: string;
  /** When the channel was first used, or null if it has not been. It differs once an idle channel has been deleted. */
  readonly birth: number | null;
}

/** When a position's message was sent, and its pin or unpin made, in ms. Zero if it has none, and null if pruned. */
export interface PositionTimes {
  readonly message: number | null;
  readonly pin: number | null;
}

/** The `pin` of a reader that has not yet received the channel's current pins. */
export const noPins = -1;

/** What a channel holds after some position. */
export interface Page extends ChannelHistory {
  readonly key: string;
  /** Where the channel ends. */
  readonly end: ChannelPosition;
  readonly endPinTime: PositionTimes["pin"];
  /** Unpins up to here may be missing. */
  readonly forgottenPin: number;
  /** One page of messages, which may stop before `end`. */
  readonly messages: readonly ChannelMessage[];
  readonly pins: readonly {
    readonly pin: ChannelMessage;
    readonly unpin: number | null;
    readonly unpinTime: number | null;
  }[];
}

type StoredPage = Omit<Page, "epoch" | "messages" | "pins"> & {
  readonly messages: readonly StoredMessage[] | null;
  readonly pins: readonly [StoredMessage, unpin: number | null, unpinTime: number | null][] | null;
};

/** What a subscriber starts from. */
export interface ChannelState extends ChannelHistory {
  /** What nodes of format 1 know the history by. */
  readonly lineage: string;
  readonly end: ChannelPosition;
  /** The message after which the `last` ones begin. */
  readonly start: number;
  readonly startTime: PositionTimes["message"];
  readonly resumedTimes: PositionTimes;
}

const ms = (time: SqlTemplate): SqlTemplate => sql`floor(extract(epoch FROM ${time}) * 1000)`;

const messageTime = (number: SqlTemplate): SqlTemplate => sql`CASE WHEN ${number} <= 0 THEN 0 ELSE (
  SELECT ${ms(sql`create_time`)} FROM dsrpc.message WHERE channel = key AND sequence = ${number}) END`;

const pinTime = (number: SqlTemplate): SqlTemplate => sql`CASE WHEN ${number} <= 0 THEN 0 ELSE coalesce(
  (SELECT ${ms(sql`create_time`)} FROM dsrpc.pin WHERE channel = key AND sequence = ${number}),
  (SELECT ${ms(sql`unpin_time`)} FROM dsrpc.pin WHERE channel = key AND unpin = ${number})) END`;

const end = sql`json_build_object('message', coalesce(last_message, 0), 'pin', coalesce(last_pin, 0))`;

export async function readState(
  session: Statements,
  key: string,
  last: number,
  resumed: ChannelPosition = { message: 0, pin: 0 },
): Promise<ChannelState> {
  const { epoch, json } = await readInEpoch(
    session,
    sql`SELECT json_build_object(
      'lineage', dsrpc.lineage(), 'birth', ${ms(sql`birth_time`)}, 'end', ${end},
      'start', start, 'startTime', ${messageTime(sql`start`)},
      'resumedTimes', json_build_object('message', ${messageTime(sql`seen.message`)}, 'pin', ${pinTime(sql`seen.pin`)})
    ) FROM (SELECT ${key}::text, ${resumed.message}::bigint, ${resumed.pin}::bigint) AS seen(key, message, pin)
    LEFT JOIN dsrpc.channel c USING (key), coalesce((
      SELECT min(sequence) - 1 FROM dsrpc.message
      WHERE channel = key AND sequence > last_message - ${last}::bigint AND dsrpc.is_kept(c, sequence, create_time)
    ), last_message, 0) AS start`,
  );
  return { ...JSON.parse(String(json)), epoch };
}

/** In one statement, a page for each channel that does not end at its position. */
export async function readChannels(
  session: Statements,
  positions: ReadonlyMap<string, ChannelPosition & Pick<ChannelHistory, "birth">>,
): Promise<{ readonly epoch: string; readonly pages: readonly Page[] }> {
  const all = [...positions.values()];
  const { epoch, json } = await readInEpoch(
    session,
    sql`SELECT json_agg(json_build_object(
      'key', key, 'birth', ${ms(sql`birth_time`)}, 'end', ${end}, 'endPinTime', ${pinTime(sql`last_pin`)},
      'forgottenPin', forgotten_pin,
      'messages', (
        SELECT json_agg(${storedMessage} ORDER BY sequence) FROM (
          SELECT *, sum(octet_length(data)) OVER (ORDER BY sequence) - octet_length(data) AS bytes_before FROM (
            SELECT * FROM dsrpc.message WHERE channel = key AND sequence > seen.message
            ORDER BY sequence LIMIT ${pageLength}::int
          ) AS next
        ) AS measured WHERE bytes_before < ${pageBytes}::int
      ),
      'pins', (
        SELECT json_agg(json_build_array(${storedMessage}, unpin, ${ms(sql`unpin_time`)}) ORDER BY sequence) FROM dsrpc.pin
        WHERE last_pin > seen.pin AND channel = key
          AND (unpin IS NULL AND sequence > seen.pin OR seen.pin >= 0 AND unpin > seen.pin)
      )
    ))
    FROM unnest(
      ${[...positions.keys()]}::text[], ${all.map(({ message }) => message)}::bigint[],
      ${all.map(({ pin }) => pin)}::bigint[], ${all.map(({ birth }) => birth)}::bigint[]
    ) AS seen(key, message, pin, birth)
    LEFT JOIN dsrpc.channel USING (key)
    WHERE (coalesce(last_message, 0), coalesce(last_pin, 0), ${ms(sql`birth_time`)}) IS DISTINCT FROM (message, pin, birth)`,
  );
  const stored: StoredPage[] = JSON.parse(String(json ?? "[]"));
  const pages = stored.map((page) => ({
    ...page,
    epoch,
    messages: (page.messages ?? []).map(readMessage),
    pins: (page.pins ?? []).map(([pin, unpin, unpinTime]) => ({ pin: readMessage(pin), unpin, unpinTime })),
  }));
  return { epoch, pages };
}

function readInEpoch(session: Statements, query: SqlTemplate): Promise<{ epoch: string; json: unknown }> {
  return inEpoch(session, async () => {
    const [row] = await session.runSql(sql`SELECT dsrpc.epoch(), (${query})::text AS json`);
    if (!row?.epoch) throw new EpochEndedError();
    return { epoch: String(row.epoch), json: row.json };
  });
}
