import { type CustomSqlCall, fieldOutputs, fieldTerm, holds, type Update } from "../../engine/query.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { Operation } from "../../model/catalog/operation.ts";
import { always } from "../../model/criteria/filter.ts";
import type { DSRequest, OperationType } from "../../model/request.ts";
import type { DSRecord, Value } from "../../model/values/value.ts";
import type { FieldType } from "../../model/values/value-type.ts";
import type { LayoutOf } from "../../stores/postgres/sql/expression/scope.ts";
import { compileFetch } from "../../stores/postgres/sql/fetch-sql.ts";
import type { Compiled } from "../../stores/postgres/sql/read-rows.ts";
import { compileCustom, compileInsert, compileRemove, compileUpdate } from "../../stores/postgres/sql/write-sql.ts";

const moment = "2000-01-01T00:00:00.000000Z";

const samples: Record<FieldType, Value> = {
  text: "1",
  enum: "1",
  integer: 1,
  sequence: 1,
  float: 1,
  bigint: "1",
  decimal: "1",
  boolean: true,
  date: "2000-01-01",
  time: "00:00:00",
  datetime: moment,
  json: 1,
  binary: "",
};

const compileWrite = { add: compileInsert, update: compileUpdate, remove: compileRemove };

/**
 * The statement that an operation makes for a made-up request, which has a value for every field or for none.
 * Between them the two take both ways at most of the SQL's conditions.
 */
export function sampleStatement(source: DataSource, operation: Operation, isFull: boolean, layoutOf: LayoutOf): string {
  const given = isFull ? source.fields : [];
  const custom = sampleCall(source, operation, sampleRecord(given));
  // An included field's join is ours, and says nothing of the app's SQL.
  const outputs = fieldOutputs((operation.outputs ?? source.fields).filter(({ origin }) => origin.kind !== "included"));
  const values = sampleRecord(given.filter(({ generated }) => !generated));
  // With a column in it, the default where clause shows whether the app's SQL leaves the table within its reach.
  const stored = given.find(({ origin }) => origin.kind === "stored");
  const filter = stored && operation.sql && !operation.sql.customSQL ? holds(fieldTerm(stored), null) : always;
  const update: Update = { source, filter, rule: always, values, outputs, custom };
  return compile(operation.type, update, custom, layoutOf).statement.text;
}

function compile(type: OperationType, update: Update, custom: CustomSqlCall, layoutOf: LayoutOf): Compiled {
  if (type === "custom" || type === "validate") return compileCustom({ ...update, custom }, layoutOf);
  if (type !== "fetch") return compileWrite[type](update, layoutOf);
  return compileFetch({ ...update, sort: [], tieBreak: [], offset: 0, limit: 1, count: false }, layoutOf);
}

function sampleRecord(fields: readonly Field[]): DSRecord {
  return Object.fromEntries(
    fields.map(({ name, type, multiple }) => [name, multiple ? [samples[type]] : samples[type]]),
  );
}

function sampleCall(source: DataSource, operation: Operation, record: DSRecord): CustomSqlCall {
  const request: DSRequest = {
    dataSource: source.id,
    operationType: operation.type,
    match: record,
    values: record,
    oldValues: record,
  };
  // What chained values can come from: a request of each kind on this source and on each of its masters.
  const earlier = [source, ...source.parents.map(({ parent }) => parent)].flatMap((one) =>
    (["fetch", "add", "update"] as const).map((operationType) => ({ one, operationType })),
  );
  return {
    clauses: operation.sql ?? {},
    criteria: record,
    values: record,
    enforcesRowRules: true,
    partialFilter: () => always,
    context: {
      user: { id: "1", roles: [], tenant: "1" },
      request,
      requests: earlier.map(({ one, operationType }) => ({ dataSource: one.id, operationType })),
      responses: earlier.map(({ one }) => ({ status: "success", records: [sampleRecord(one.fields)] })),
      transactionDate: moment,
    },
  };
}
