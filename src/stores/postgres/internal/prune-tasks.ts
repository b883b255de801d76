import type { Limits } from "../../../model/runtime/limits.ts";
import type { Statement } from "../database.ts";

/** The most rows that one step deletes. */
export const stepSize = 1000;

/** Deletes what has expired in one table, a step at a time. */
export interface PruneTask {
  readonly table: string;
  /**
   * A step's statements, which are one transaction. A task may walk through its table in the order of a key. The last
   * statement returns how many rows it dealt with, and the last key that it looked at, which is null at the end.
   */
  step(after: string | null): readonly Statement[];
}

/** For subscribers that have yet to get a message, and for senders that may yet repeat it. */
const messageGrace = "interval '1 minute'";

export function pruneTasks({ changeRetentionMs, idleChannelRetentionMs, auditRetentionMs }: Limits): PruneTask[] {
  return [
    changes(changeRetentionMs),
    expiring("dsrpc.reply", "create_time < now() - interval '24 hours'"),
    // A claim matters for as long as a transaction from before it may be open.
    expiring("dsrpc.claim", "claim_time < now() - interval '24 hours'"),
    expiring("dsrpc.transient", `create_time < now() - ${messageGrace}`),
    pins(changeRetentionMs),
    messages(idleChannelRetentionMs),
    ...(idleChannelRetentionMs === undefined ? [] : [idleChannels(idleChannelRetentionMs)]),
    ...(auditRetentionMs === undefined ? [] : [auditRecords(auditRetentionMs)]),
  ];
}

/** As a difference, since a retention may reach back further than a timestamp can. */
const isOlder = (time: string, ms: number): string => `now() - ${time} > ${ms} * interval '1 ms'`;

/** Rows that another node is deleting are left to it. */
function deletion(table: string, condition: string): string {
  const rows = `SELECT ctid FROM ${table} WHERE ${condition} LIMIT ${stepSize} FOR UPDATE SKIP LOCKED`;
  return `gone AS (DELETE FROM ${table} WHERE ctid = ANY (ARRAY(${rows})) RETURNING 1)`;
}

function expiring(table: string, condition: string): PruneTask {
  return { table, step: () => [{ text: `WITH ${deletion(table, condition)} SELECT count(*), NULL FROM gone` }] };
}

/**
 * The horizon says what may go before it goes, so that a cursor from before gets a reset and not a gap. Changes go by
 * their transaction's id and not by their time: one that was written long ago may have committed only just now.
 */
function changes(retentionMs: number): PruneTask {
  const moveHorizon = `
    UPDATE dsrpc.feed
    SET horizon = next_horizon, next_horizon = pg_snapshot_xmin(pg_current_snapshot()), mark_time = now()
    WHERE ${isOlder("mark_time", retentionMs)}`;
  const text = `
    WITH next AS (SELECT min(relid) AS key FROM dsrpc.change WHERE relid >= coalesce($1::bigint + 1, 0)::oid),
    ${deletion("dsrpc.change", "relid = (TABLE next) AND xid < (SELECT horizon FROM dsrpc.feed)")}
    SELECT count(*), (TABLE next) FROM gone`;
  return {
    table: "dsrpc.change",
    step: (after) => [
      { text: "SELECT dsrpc.begin_epoch(NULL)" },
      { text: moveHorizon },
      // The log grows and shrinks too fast for statistics.
      { text: "SELECT set_config('enable_seqscan', 'off', true), set_config('jit', 'off', true)" },
      { text, parameters: [after] },
    ],
  };
}

/** `forgotten_pin` is to a channel's pins what the horizon is to changes. */
function pins(retentionMs: number): PruneTask {
  const text = `
    WITH old AS (
      SELECT p.ctid AS place, key, unpin FROM dsrpc.pin p JOIN dsrpc.channel c ON key = channel
      WHERE ${isOlder("unpin_time", retentionMs)} LIMIT ${stepSize} FOR UPDATE SKIP LOCKED
    ), forgotten AS (
      UPDATE dsrpc.channel c SET forgotten_pin = greatest(forgotten_pin, last.unpin)
      FROM (SELECT key, max(unpin) AS unpin FROM old GROUP BY key) AS last WHERE c.key = last.key
    ), gone AS (DELETE FROM dsrpc.pin WHERE ctid = ANY (ARRAY(SELECT place FROM old)) RETURNING 1)
    SELECT count(*), NULL FROM gone`;
  return { table: "dsrpc.pin", step: () => [{ text }] };
}

const nextChannels = `
  page AS (SELECT c, key FROM dsrpc.channel c WHERE key > coalesce($1, '') ORDER BY key LIMIT ${stepSize})`;

/** Of the channel `c`. A pin that has gone counts until it is pruned. */
function isIdle(retentionMs: number): string {
  const isOld = (time: string): string => `(${isOlder(time, retentionMs)} AND ${time} < now() - ${messageGrace})`;
  return `${isOld("(c).birth_time")} AND NOT EXISTS (SELECT FROM dsrpc.pin WHERE channel = (c).key) AND NOT EXISTS (
    SELECT FROM dsrpc.message m WHERE (m.channel, m.sequence) = ((c).key, (c).last_message) AND NOT ${isOld("m.create_time")})`;
}

/** Messages expire in their order, so a channel whose first is kept costs one look. An idle one keeps only its last. */
function messages(idleMs: number | undefined): PruneTask {
  const isOfIdle = idleMs === undefined ? "false" : `sequence < (c).last_message AND ${isIdle(idleMs)}`;
  const expiredAmongFirst = (count: number): string => `
    SELECT place FROM (
      SELECT ctid AS place, sequence, create_time FROM dsrpc.message WHERE channel = page.key ORDER BY sequence LIMIT ${count}
    ) AS first WHERE create_time < now() - ${messageGrace} AND (NOT dsrpc.is_kept(c, sequence, create_time) OR ${isOfIdle})`;
  const expired = `
    SELECT place FROM (SELECT * FROM page WHERE EXISTS (${expiredAmongFirst(1)}) OFFSET 0) AS page,
      LATERAL (${expiredAmongFirst(stepSize)}) AS expired LIMIT ${stepSize}`;
  const text = `
    WITH ${nextChannels}, ${deletion("dsrpc.message", `ctid = ANY (ARRAY(${expired}))`)}
    SELECT count(*), (SELECT max(key) FROM page) FROM gone`;
  return { table: "dsrpc.message", step: (after) => [{ text, parameters: [after] }] };
}

/** Deletes those that are down to one message. A channel that changes before it is locked is left alone. */
function idleChannels(retentionMs: number): PruneTask {
  const text = `
    WITH ${nextChannels}, idle AS (
      SELECT locked.key FROM page JOIN dsrpc.channel locked USING (key)
      WHERE (locked.last_message, locked.last_pin) = ((c).last_message, (c).last_pin) AND ${isIdle(retentionMs)}
        AND NOT EXISTS (SELECT FROM dsrpc.message WHERE channel = page.key AND sequence < (c).last_message)
      FOR UPDATE OF locked SKIP LOCKED
    ), emptied AS (DELETE FROM dsrpc.message WHERE channel = ANY (ARRAY(TABLE idle))),
    gone AS (DELETE FROM dsrpc.channel WHERE key = ANY (ARRAY(TABLE idle)) RETURNING 1),
    marked AS (UPDATE dsrpc.feed SET drop_mark = gen_random_uuid() WHERE EXISTS (TABLE gone))
    SELECT count(*), (SELECT max(key) FROM page) FROM gone`;
  return { table: "dsrpc.channel", step: (after) => [{ text, parameters: [after] }] };
}

/** Revisions follow time closely, so the oldest records are found by the primary key. */
function auditRecords(retentionMs: number): PruneTask {
  const first = `SELECT ctid FROM dsrpc.audit WHERE source = (TABLE next) ORDER BY revision LIMIT ${stepSize}`;
  const text = `
    WITH next AS (SELECT min(source) AS key FROM dsrpc.audit WHERE source > coalesce($1, '')),
    ${deletion("dsrpc.audit", `ctid = ANY (ARRAY(${first})) AND ${isOlder("change_time", retentionMs)}`)}
    SELECT count(*), (TABLE next) FROM gone`;
  return { table: "dsrpc.audit", step: (after) => [{ text, parameters: [after] }] };
}
