import type { Term } from "../../../../engine/query.ts";
import { quoteText } from "../quote.ts";
import { asText, builtIn, castTo, comparable, type Expression, naturalShape, shapeOf } from "./expression.ts";
import type { Terms } from "./filter-sql.ts";
import { clause } from "./order-sql.ts";

/** `key` orders the values of a concat, which would otherwise differ from one run to the next. */
export function aggregateSql(
  aggregate: Term & { kind: "aggregate" },
  terms: Terms,
  key: readonly Expression[],
): Expression {
  const shape = naturalShape(aggregate);
  if (!aggregate.term) return { sql: "count(*)", shape };
  const value = comparable(terms.expression(aggregate.term));
  switch (aggregate.function) {
    case "count":
      return { sql: `count(${value.sql})`, shape };
    case "countDistinct":
      return { sql: `count(DISTINCT ${value.sql})`, shape };
    case "sum":
      return {
        sql: `sum(${value.sql})`,
        shape: value.shape.held.name.startsWith("float") ? value.shape : shapeOf(aggregate, builtIn("numeric"), false),
      };
    case "avg":
      return castTo(`avg(${value.sql})`, aggregate);
    case "concat": {
      const order = (key.length > 0 ? key : [value]).map((one) => comparable(one).sql).join(", ");
      return {
        sql: `string_agg(${asText(value)}, ${quoteText(aggregate.separator)}${clause("ORDER BY", order)})`,
        shape,
      };
    }
    case "min":
    case "max": {
      const { type, held } = value.shape;
      if (type === "boolean")
        return { sql: `${aggregate.function === "min" ? "bool_and" : "bool_or"}(${value.sql})`, shape };
      // Many types that can be sorted have no min or max, uuid among them.
      const lacksIt =
        (type === "text" || type === "enum") && !["text", "varchar", "bpchar", "enum"].includes(held.name);
      return lacksIt
        ? { sql: `${aggregate.function}(${asText(value)})`, shape }
        : { ...value, sql: `${aggregate.function}(${value.sql})` };
    }
  }
}

export function periodSql(term: Term & { kind: "period" }, terms: Terms): Expression {
  const { period, timeZone, firstDayOfWeek } = term;
  const { sql } = comparable(terms.expression(term.term));
  // Without the colon, PostgreSQL would take CET for the abbreviation, which has no summer time.
  const zone = (): string => `${terms.builder.parameter(`:${timeZone}`)}::text`;
  const wall = term.term.type === "date" ? `(${sql})::timestamp` : `((${sql})::timestamptz AT TIME ZONE ${zone()})`;
  // PostgreSQL's weeks start on Monday.
  const shift = `interval '${period === "week" ? (8 - firstDayOfWeek) % 7 : 0} days'`;
  return castTo(`date_trunc(${quoteText(period)}, ${wall} + ${shift}) - ${shift}`, term);
}
