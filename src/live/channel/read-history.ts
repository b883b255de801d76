import type { Statements } from "../../engine/store.ts";
import { CallError } from "../../model/errors.ts";
import type { HistoryOptions, HistoryPage } from "../../model/live/channel.ts";
import { sql } from "../../model/sql-template.ts";
import { pageBytes, readMessage, storedMessage } from "./stored-message.ts";

const maxLimit = 1000;

export async function readHistory(session: Statements, key: string, options: HistoryOptions): Promise<HistoryPage> {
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
