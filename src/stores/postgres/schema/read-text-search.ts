import type { Connection } from "../database.ts";
import { quoteText } from "../sql/quote.ts";
import type { TextSearch } from "../table.ts";
import { byOid, type ColumnRow, family, query } from "./catalog-queries.ts";

/** What a table says of how its text is searched: an index's expression, or a trigger's arguments. */
export interface SearchClue {
  readonly oid: number;
  readonly expression: string | null;
  readonly triggerArguments: readonly string[] | null;
}

// Where a column has several indexes, the first is taken: the table's own before a partition's, and whole before partial.
const clues = `
  WITH RECURSIVE ${family}
  SELECT oid, expression, "triggerArguments" FROM (
    SELECT root::int8 AS oid, pg_get_indexdef(indexrelid, position, false) AS expression,
      NULL::text[] AS "triggerArguments", root <> member AS inherited, indpred IS NOT NULL AS partial, relname AS name
    FROM family JOIN pg_index ON indrelid = member JOIN pg_class i ON i.oid = indexrelid
    JOIN pg_am am ON am.oid = relam, generate_series(1, indnkeyatts) AS position
    WHERE amname IN ('gin', 'gist') AND indisvalid AND indkey[position - 1] = 0
    UNION ALL
    SELECT root::int8, NULL, ARRAY(
      SELECT convert_from(decode(argument, 'escape'), getdatabaseencoding())
      FROM unnest(string_to_array(encode(tgargs, 'escape'), chr(92) || '000')) AS argument),
      root <> member, false, tgname
    FROM family JOIN pg_trigger ON tgrelid = member WHERE tgfoid = 'pg_catalog.tsvector_update_trigger'::regproc
  ) AS clue ORDER BY oid, inherited, partial, name`;

export async function readSearchClues(connection: Connection, oids: number[]): Promise<Map<number, SearchClue[]>> {
  return byOid(await query<number, SearchClue>(clues)(connection, oids));
}

const text = "'(?:[^']|'')*'";
const configuration = `${text}::regconfig`;

/**
 * `to_tsvector` of one column, as PostgreSQL prints it, with any casts, `coalesce` and `setweight`. An index on any
 * other expression holds other words than the column does, so it cannot answer for it.
 */
const vectorOfColumn = new RegExp(
  `^((?:setweight\\()?to_tsvector\\((${configuration}), (?:\\(|COALESCE\\()*)` +
    `("(?:[^"]|"")+"|\\w+)((?:\\)|::(?:text|character varying|bpchar|"char")|, ${text})*)$`,
);

/** How to search a column so that its index, if it has one, can answer. Undefined if nothing is known. */
export function textSearchOf(
  column: ColumnRow,
  typeName: string,
  known: readonly SearchClue[],
): TextSearch | undefined {
  if (typeName === "tsvector") {
    const named = known.find((clue) => clue.triggerArguments?.[0] === column.name)?.triggerArguments?.[1];
    const generatedWith = new RegExp(`to_tsvector\\((${configuration})`).exec(column.default ?? "")?.[1];
    return { configuration: named ? `${quoteText(named)}::regconfig` : generatedWith, vector: ["(", ")::tsvector"] };
  }
  for (const { expression } of known) {
    const [, before = "", configuration, name, after = ""] = vectorOfColumn.exec(expression ?? "") ?? [];
    if (name?.replace(/^"|"$/g, "").replaceAll('""', '"') === column.name)
      return { configuration, vector: [before, after] };
  }
  return undefined;
}
