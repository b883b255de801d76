import { hole, scanSql } from "./scan-sql.ts";
import type { Piece } from "./term.ts";

/**
 * The original fetches a record again after a statement of the app's has saved it, and grids and chained requests rely
 * on that. So a plain write to the source's own table is made to return its rows.
 */
export function withReturning(pieces: readonly Piece[], table: string): readonly Piece[] {
  const text = pieces.map((piece) => (typeof piece === "string" ? piece : hole)).join("");
  const tokens = scanSql(text);
  const code = tokens.filter(({ kind }) => kind !== "space" && kind !== "comment");
  const words = code.map((token) => token.text.toLowerCase());
  const target = /^(?:insert into|update|delete from) (?:\S+ \. )?"?([^\s"]+)/.exec(words.join(" "))?.[1];
  if ((target !== hole && target !== table.toLowerCase()) || words.includes("returning")) return pieces;

  const last = code.at(-1);
  const rewritten = tokens.map((token) => (token === last && token.text === ";" ? "" : token.text)).join("");
  const fillings = pieces.filter((piece) => typeof piece !== "string");
  return `${rewritten}\nRETURNING *`.split(hole).flatMap((part, at) => [part, ...fillings.slice(at, at + 1)]);
}
