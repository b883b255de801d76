import type { RowFilter, Term } from "../../../../engine/query.ts";
import type { Operand, Test } from "../../../../model/criteria/filter.ts";
import { invalidRequest } from "../../../../model/errors.ts";
import { sqlTemplate } from "../../../../model/sql-template.ts";
import { isList, type Value } from "../../../../model/values/value.ts";
import { ValueError } from "../../../../model/values/value-error.ts";
import { isNumeric, isTextual } from "../../../../model/values/value-type.ts";
import { arrayText } from "../../codec/array-text.ts";
import type { StatementBuilder } from "../statement-builder.ts";
import { asText, comparable, type Expression, elementShape, type Shape, typeSql } from "./expression.ts";

/** What gives terms their SQL. */
export interface Terms {
  readonly builder: StatementBuilder;
  expression(term: Term): Expression;
}

/** A condition that can stand beside AND, OR and NOT as it is. */
export function filterSql(filter: RowFilter, terms: Terms): string {
  switch (filter.kind) {
    case "and":
    case "or": {
      if (filter.filters.length === 0) return filter.kind === "and" ? "true" : "false";
      return `(${filter.filters.map((part) => filterSql(part, terms)).join(filter.kind === "and" ? " AND " : " OR ")})`;
    }
    case "not":
      return `(NOT ${filterSql(filter.filter, terms)})`;
    case "isNotTrue": {
      // In this form PostgreSQL makes an anti-join of it. EXISTS is never unknown.
      const isExists = filter.filter.kind === "test" && filter.filter.subject.kind === "exists";
      return isExists
        ? `(NOT ${filterSql(filter.filter, terms)})`
        : `((${filterSql(filter.filter, terms)}) IS NOT TRUE)`;
    }
    case "isNull": {
      const { sql, shape } = terms.expression(filter.subject);
      // JSON's own null is read as null too.
      const holdsJson = shape.storage ? shape.storage === "json" : shape.type === "json";
      if (holdsJson) return `nullif(${sql}::jsonb, 'null') IS NULL`;
      // IS NULL holds for a composite value whose parts are null, too. PostgreSQL plans both forms alike.
      return isTextual(shape.type) ? `${sql} IS NOT DISTINCT FROM NULL` : `${sql} IS NULL`;
    }
    case "isEmpty":
      return `cardinality(${comparable(terms.expression(filter.subject)).sql}) = 0`;
    case "test": {
      const { subject, test } = filter;
      const expression = comparable(terms.expression(subject));
      const isTrue =
        test.kind === "compare" && test.operator === "=" && "value" in test.operand && test.operand.value === true;
      if (isTrue && (subject.kind === "exists" || subject.kind === "leadsTo")) return expression.sql;
      return testSql(expression, test, subject.name, terms);
    }
    case "some":
      return someSql(comparable(terms.expression(filter.subject)), filter.test, filter.subject.name, terms);
  }
}

function someSql(list: Expression, test: Test<Term>, name: string, terms: Terms): string {
  const shape = elementShape(list.shape);
  const exact = (test.kind === "in" || (test.kind === "compare" && test.operator === "=")) && !test.ignoreCase;
  if (exact && "value" in test.operand && isTextual(shape.type)) {
    // Overlap is what an index on an array serves.
    const { value } = test.operand;
    return `${list.sql} && ${listParameter(test.kind === "in" && isList(value) ? value : [value], shape, name, terms, shape.held.sql)}`;
  }
  const alias = terms.builder.alias();
  const condition = testSql({ sql: `${alias}.value`, shape }, test, name, terms);
  return `CASE WHEN ${list.sql} IS NOT NULL THEN EXISTS (SELECT FROM unnest(${list.sql}) AS ${alias}(value) WHERE ${condition}) END`;
}

function testSql(subject: Expression, test: Test<Term>, name: string, terms: Terms): string {
  const text = (value: string): string => `${terms.builder.parameter(value, { field: name, use: "criterion" })}::text`;
  switch (test.kind) {
    case "compare": {
      if (test.ignoreCase) {
        const unpadded = subject.shape.held.name === "bpchar" ? "::bpchar::text" : "";
        const other =
          "value" in test.operand
            ? text(String(test.operand.value)) + unpadded
            : asText(terms.expression(test.operand.subject));
        return `lower(${asText(subject)}) ${test.operator} lower(${other})`;
      }
      if ("value" in test.operand)
        return `${subject.sql} ${test.operator} ${parameter(test.operand.value, subject.shape, name, terms)}`;
      return alike(subject, comparable(terms.expression(test.operand.subject))).join(` ${test.operator} `);
    }
    case "in":
      return inSql(subject, test.operand, test.ignoreCase, name, terms);
    case "like":
      return `${asText(subject)} ${test.ignoreCase ? "ILIKE" : "LIKE"} ${text(test.pattern)}`;
    case "regexp":
      return `${asText(subject)} ${test.ignoreCase ? "~*" : "~"} ${text(test.postgresPattern)}`;
    case "includes": {
      const [whole, part] = [subject, terms.expression(test.other)].map((one) =>
        test.ignoreCase ? `lower(${asText(one)})` : asText(one),
      );
      if (test.position === "anywhere") return `strpos(${whole}, ${part}) > 0`;
      return `${test.position === "start" ? "left" : "right"}(${whole}, length(${part})) = ${part}`;
    }
    case "search": {
      const { configuration, vector } = subject.shape.held.search ?? {};
      const words = vector ? vector.join(subject.sql) : `to_tsvector(${asText(subject)})`;
      const query = `websearch_to_tsquery(${configuration ? `${configuration}, ` : ""}${text(test.operand.value)})`;
      // An index may read a null as empty text, which a search for the absence of a word would find.
      return unknownIfNull(subject, `${words} @@ ${query}`);
    }
    case "custom":
      return unknownIfNull(subject, terms.builder.template(test.operator.sql(sqlTemplate([subject.sql]), test.value)));
  }
}

/** As every test is in memory. Unlike CASE, this form lets the condition use an index. */
function unknownIfNull({ sql }: Expression, condition: string): string {
  return `((${condition}\n) AND ${sql} IS NOT NULL OR ${sql} IS NULL AND NULL)`;
}

function inSql(subject: Expression, operand: Operand<Term>, ignoreCase: boolean, name: string, terms: Terms): string {
  if ("value" in operand && !ignoreCase) {
    const values = isList(operand.value) ? operand.value : [operand.value];
    return `${subject.sql} = ANY (${listParameter(values, subject.shape, name, terms)})`;
  }
  const alias = terms.builder.alias();
  const list =
    "value" in operand ? textList(operand.value, name, terms) : comparable(terms.expression(operand.subject));
  const element = { sql: `${alias}.value`, shape: list.shape ? elementShape(list.shape) : subject.shape };
  const [left, right] = ignoreCase
    ? [`lower(${asText(subject)})`, `lower(${element.sql}::text)`]
    : alike(subject, element);
  const among = `${left} IN (SELECT ${right} FROM unnest(${list.sql}) AS ${alias}(value) WHERE ${element.sql} IS NOT NULL)`;
  // In an empty list, SQL finds even a null to be absent, and unnest takes a null list for an empty one.
  const listIsKnown = "subject" in operand ? ` AND ${list.sql} IS NOT NULL` : "";
  return `CASE WHEN ${subject.sql} IS NOT NULL${listIsKnown} THEN ${among} END`;
}

function textList(values: Value, name: string, { builder }: Terms): { sql: string; shape?: Shape } {
  const items = (isList(values) ? values : [values]).map(String);
  return { sql: `${builder.parameter(arrayText(items), { field: name, use: "criterion" })}::text[]` };
}

/** Two text fields can be held in types that have no operator between them, such as an enum and a uuid. */
export function alike(a: Expression, b: Expression): [string, string] {
  const textual = isTextual(a.shape.type) || isTextual(b.shape.type);
  return textual && a.shape.held.sql !== b.shape.held.sql ? [asText(a), asText(b)] : [a.sql, b.sql];
}

function parameter(value: Value, shape: Shape, name: string, { builder }: Terms): string {
  const type = shape.isArray ? typeSql(shape) : operandType([value], shape);
  return `${builder.parameter(encode(value, shape, name), { field: name, use: "criterion", type })}::${type}`;
}

/** One parameter however long the list, so that the statement's text stays the same. */
function listParameter(
  values: readonly Value[],
  shape: Shape,
  name: string,
  { builder }: Terms,
  type = operandType(values, shape),
): string {
  const text = arrayText(values.map((value) => encode(value, shape, name)));
  return `${builder.parameter(text, { field: name, use: "criterion" })}::${type}[]`;
}

/** An integer column can be compared with a number that it could not hold. As an int8, that still uses its index. */
function operandType(values: readonly Value[], { type, held }: Shape): string {
  if (!isNumeric(type) || !held.name.startsWith("int")) return held.sql;
  return values.every(fitsInt8) ? "int8" : "numeric";
}

function fitsInt8(value: Value): boolean {
  if (Number.isSafeInteger(value)) return true;
  const text = String(value);
  return /^-?\d{1,19}$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text);
}

function encode(value: Value, shape: Shape, name: string): string {
  try {
    return isNumeric(shape.type) && !shape.isArray ? String(value) : shape.codec.encode(value);
  } catch (error) {
    if (error instanceof ValueError)
      throw invalidRequest(`The value for "${name}" ${error.message}.`, "invalidCriteria");
    throw error;
  }
}
