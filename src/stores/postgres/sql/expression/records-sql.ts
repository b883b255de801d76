import type { Term } from "../../../../engine/query.ts";
import { type DSRecord, setField, type Value } from "../../../../model/values/value.ts";
import { type Expression, naturalShape } from "./expression.ts";
import { clause, orderSql } from "./order-sql.ts";
import { linksSql, type SourceTerms, Subselect } from "./subselect.ts";

type Records = Term & { kind: "records" };

/** A cast to text spells these as a client would get them. It does not for `bool`, `bpchar` and `inet`, among others. */
const castsPlainly = /^(int[248]|numeric|float[48]|text|varchar|uuid|date|time(stamp(tz)?)?|jsonb?|bytea|enum)$/;

/**
 * Related rows as JSON, in which each value is PostgreSQL's own text. So it is read by the same codec as in a fetch, and
 * no number is rounded on the way. A row is a list of those texts, followed by what is included in it.
 */
export function recordsSql(term: Records, outer: SourceTerms): Expression {
  const { sql, read } = compile(term, outer);
  const shape = naturalShape({ type: "json", multiple: false });
  return { sql, shape: { ...shape, codec: { ...shape.codec, decode: (text) => read(JSON.parse(text)) } } };
}

type JsonRow = readonly [texts: readonly (string | null)[], ...included: readonly JsonRows[]];
type JsonRows = readonly JsonRow[];

function compile(term: Records, outer: SourceTerms): { readonly sql: string; read(rows: JsonRows): Value } {
  const { selection, links, outputs, toMany, limit } = term;
  const inner = new Subselect(outer.open(selection.source));
  const texts: string[] = [];
  const included: string[] = [];
  const readers = outputs.flatMap(({ name, term: part }): { name: string; read(row: JsonRow): Value }[] => {
    if (part.kind === "field" && part.field.origin.kind === "custom") return [];
    if (part.kind === "records") {
      const { sql, read } = compile(part, inner.scope);
      const at = included.push(inner.expose({ sql, shape: naturalShape(part) }).sql);
      return [{ name, read: (row) => read(row[at] as JsonRows) }];
    }
    const value = inner.expression(part);
    const at = texts.push(outputText(value)) - 1;
    const { decode } = value.shape.codec;
    return [{ name, read: ([{ [at]: text = null }]) => (text === null ? null : decode(text)) }];
  });
  const where = clause("WHERE", linksSql(links, inner, outer));
  const order = clause("ORDER BY", toMany ? orderSql(selection.sort, inner) : "");
  const row = `json_build_array(${[`ARRAY[${texts.join(", ")}]::text[]`, ...included].join(", ")})`;
  const readRow = (one: JsonRow): DSRecord => {
    const record: DSRecord = {};
    for (const { name, read } of readers) setField(record, name, read(one));
    return record;
  };
  return {
    sql: `to_json(ARRAY(SELECT ${row} FROM ${inner.sql(selection.filter)}${where}${order} LIMIT ${limit}))`,
    read: (rows) => (toMany ? rows.map(readRow) : rows[0] ? readRow(rows[0]) : null),
  };
}

function outputText({ sql, shape: { held, isArray } }: Expression): string {
  if (isArray || castsPlainly.test(held.name)) return `(${sql})::text`;
  return `CASE WHEN num_nonnulls(${sql}) = 1 THEN concat(${sql}) END`;
}
