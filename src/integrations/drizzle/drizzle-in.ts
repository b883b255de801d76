import type { DrizzleConfig } from "drizzle-orm";
import { drizzle, type PgRemoteDatabase } from "drizzle-orm/pg-proxy";
import type { QueueContext } from "../../model/server-code.ts";
import { arrayText } from "../../stores/postgres/codec/array-text.ts";
import { codecOfOid } from "../../stores/postgres/codec/type-of-oid.ts";

/**
 * Drizzle on the queue's own connection, for a handler or a validator. What it writes is committed or rolled back with
 * the queue, and no access rule applies to it.
 */
export function drizzleIn<Schema extends Record<string, unknown> = Record<string, never>>(
  context: Pick<QueueContext, "rawSql">,
  config?: Pick<DrizzleConfig<Schema>, "schema" | "casing" | "logger">,
): PgRemoteDatabase<Schema> {
  return drizzle(async (text, parameters, method) => {
    const { columns, rows } = await context.rawSql({ text, parameters: parameters.map(toText) });
    const readers = columns.map(({ type }) => readerFor(type));
    const lists = rows.map((row) => row.map((cell, index) => (cell === null ? null : readers[index]?.(cell))));
    if (method === "all") return { rows: lists };
    return { rows: lists.map((list) => Object.fromEntries(columns.map(({ name }, index) => [name, list[index]]))) };
  }, config);
}

function toText(value: unknown): string | null {
  if (value === null || value === undefined) return null;
  if (value instanceof Date) return value.toISOString();
  if (value instanceof Uint8Array) return `\\x${Buffer.from(value).toString("hex")}`;
  if (Array.isArray(value)) return arrayText(value.map(toText));
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

/** Gives values the form that Drizzle's columns expect of a driver. */
function readerFor(oid: number): (text: string) => unknown {
  const { type, codec } = codecOfOid(oid);
  if (type.type === "date" || type.type === "time" || type.type === "datetime") return (text) => text;
  if (type.type === "binary" && !type.multiple) return (text) => Buffer.from(String(codec.decode(text)), "base64");
  if (type.type !== "json") return codec.decode;
  return (text) => {
    const value = codec.decode(text);
    // A JSON column parses a string once more, so a string stays in its quotes.
    return typeof value === "string" ? text : value;
  };
}
