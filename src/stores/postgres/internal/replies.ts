import { hash } from "node:crypto";
import type { ReplyKey, StoredReply } from "../../../engine/store.ts";
import type { QueueResult } from "../../../model/response.ts";
import type { CallSignal } from "../../../model/runtime/call-signal.ts";
import type { Connection, Statement } from "../database.ts";

/**
 * A plain insert. If another transaction holds the key it waits, and if that one commits it fails, at any isolation
 * level. That fails this transaction too, so the requests that were sent behind it do not run.
 */
export function reserveKeyStatement({ name, queue, rights }: ReplyKey): Statement {
  return {
    text: "INSERT INTO dsrpc.reply (key, queue, rights) VALUES ($1, $2, $3)",
    parameters: [name, queue, rights].map(digest),
  };
}

export function saveReplyStatement({ name }: ReplyKey, result: QueueResult): Statement {
  return {
    text: "UPDATE dsrpc.reply SET result = $2 WHERE key = $1",
    parameters: [digest(name), JSON.stringify(result)],
  };
}

export async function findReply(
  connection: Connection,
  { name, queue, rights }: ReplyKey,
  signal?: CallSignal,
): Promise<StoredReply | undefined> {
  const text = "SELECT result, queue = $2, rights = $3 FROM dsrpc.reply WHERE key = $1";
  const [row] = await connection.run({ text, parameters: [name, queue, rights].map(digest) }, signal);
  return row && { result: JSON.parse(String(row[0])), sameQueue: row[1] === true, sameRights: row[2] === true };
}

function digest(text: string): string {
  return `\\x${hash("sha256", text)}`;
}
