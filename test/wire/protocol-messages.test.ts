import { fromBinary, fromJsonString, toBinary, toJsonString } from "@bufbuild/protobuf";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import {
  ColumnKind,
  DescribeResponseSchema,
  DSResponseSchema,
  ExecuteRequestSchema,
  ExecuteResponseSchema,
} from "../../src/proto.ts";
import { descriptionFromMessage, descriptionToMessage } from "../../src/wire/description-message.ts";
import { queueFromMessage, queueToMessage } from "../../src/wire/queue-message.ts";
import { resultToTableBytes } from "../../src/wire/result-bytes.ts";
import { resultFromMessage, resultToMessage } from "../../src/wire/result-message.ts";
import { findRoundedNumber } from "../../src/wire/rounded-number.ts";
import { recordsToTable } from "../../src/wire/table-message.ts";

const encodings = {
  JSON: (schema, message) => fromJsonString(schema, toJsonString(schema, message)),
  binary: (schema, message) => fromBinary(schema, toBinary(schema, message)),
};

it("writes a result of tables to the very bytes that the generated code does", () => {
  const count = fc.oneof(fc.constant(0), fc.nat(2 ** 32 - 1));
  const text = fc.string({ unit: "grapheme", maxLength: 80 });
  const cells = [fc.integer(), fc.double(), fc.boolean(), text, fc.jsonValue({ maxDepth: 2 })].map((kind) =>
    fc.option(kind),
  );
  const fields = Object.fromEntries(cells.map((cell, at) => [at === 0 ? "" : `c${at}`, cell]));
  const records = fc.oneof(fc.array(fc.record(fields)), fc.array(fc.record(fields, { requiredKeys: [] })));
  const usual = {
    requestId: text,
    startRow: count,
    endRow: count,
    totalRows: count,
    affectedRows: count,
    nextPageToken: text,
  };
  const unusual = [
    { message: "No" },
    { reason: "recordChanged" },
    { errors: [{ field: "a", validator: "required", message: "Needed" }] },
    { relatedUpdates: [{ dataSource: "t", operationType: "add", records: [{ id: 1 }] }] },
    { invalidateCache: true },
    { created: true },
  ];
  // A field that is added to the protocol must be added here, and so to the writer.
  const covered = ["status", "records", "table", ...Object.keys(usual), ...unusual.flatMap(Object.keys)];
  expect(covered.sort()).toEqual(Object.keys(DSResponseSchema.field).sort());

  const status = fc.constantFrom("success", "conflict");
  const response = fc
    .tuple(
      fc.record({ status, records, ...usual }, { requiredKeys: ["status", "records"] }),
      fc.oneof(fc.constant({}), fc.constantFrom(...unusual)),
    )
    .map(([one, more]) => ({ ...one, ...more }));
  const holds = fc.property(
    fc.record({ queueStatus: status, responses: fc.array(response, { maxLength: 3 }) }),
    (result) => {
      const generated = toBinary(ExecuteResponseSchema, resultToMessage(result, "table"));
      expect(Buffer.from(resultToTableBytes(result)).toString("hex")).toBe(Buffer.from(generated).toString("hex"));
    },
  );
  fc.assert(holds, { seed: 4, numRuns: 200 });
});

describe.each(Object.entries(encodings))("in %s", (_, carry) => {
  const sendQueue = (queue) => queueFromMessage(carry(ExecuteRequestSchema, queueToMessage(queue)));
  const sendResult = (result, format) =>
    resultFromMessage(carry(ExecuteResponseSchema, resultToMessage(result, format)));

  it("carries every part of a queue", () => {
    const subquery = {
      dataSource: "line",
      criteria: { operator: "between", fieldName: "n", start: 0, end: "" },
      queryOutput: "n",
      summaries: [{ field: "n", function: "sum", as: "total" }],
      groupBy: ["g"],
      sortBy: ["-g"],
      queryFK: "*none*",
    };
    const request = {
      dataSource: "order",
      operationType: "fetch",
      operationId: "open",
      requestId: "r1",
      values: { a: [1, { b: null }] },
      oldValues: { a: false },
      references: { x: { request: 0, field: "id", record: 0 }, y: { request: 1, property: "totalRows" } },
      match: {},
      textMatchStyle: "startsWith",
      criteria: {
        operator: "and",
        criteria: [
          { operator: "or", criteria: [] },
          { operator: "inSet", fieldName: "id", reference: { request: 0, field: "id", all: true } },
          { operator: "equals", fieldQuery: subquery, valueQuery: subquery },
        ],
      },
      strictSQLFiltering: false,
      sortBy: ["-a"],
      startRow: 5,
      endRow: 0,
      pageToken: "",
      progressiveLoading: false,
      outputs: ["a"],
      additionalOutputs: ["n!line.n"],
      groupBy: ["a"],
      summaries: [{ function: "count" }],
      afterWhereCriteria: { operator: "greaterThan", fieldName: "count", value: 1 },
      parentNode: null,
      keepParentsOnFilter: true,
      validationMode: "partial",
    };
    const queue = {
      requests: [request, { dataSource: "order", operationType: "remove" }],
      transaction: "none",
      isolation: "serializable",
      idempotencyKey: "k",
      timeZone: "Asia/Tokyo",
      firstDayOfWeek: 1,
    };
    expect(sendQueue(queue)).toEqual(queue);
  });

  it("keeps a null apart from a value that was left out", () => {
    const criteria = { operator: "between", fieldName: "a", start: null };
    const values = { cleared: null, untouched: undefined };
    const [request] = sendQueue({
      requests: [{ dataSource: "t", operationType: "update", criteria, values }],
    }).requests;
    expect([request.criteria.start, request.criteria.end, request.criteria.value]).toEqual([
      null,
      undefined,
      undefined,
    ]);
    expect(request.values).toStrictEqual({ cleared: null });
  });

  it("keeps a field called __proto__ in a request", () => {
    const record = JSON.parse('{"__proto__":{"__proto__":1},"constructor":2,"$typeName":"google.protobuf.Struct"}');
    const references = JSON.parse('{"__proto__":{"request":0,"field":"id"}}');
    const sent = { values: record, match: record, references, criteria: { operator: "equals", value: record } };
    const [{ values, match, ...got }] = sendQueue({
      requests: [{ dataSource: "t", operationType: "add", ...sent }],
    }).requests;
    expect(JSON.stringify({ values, match, references: got.references, criteria: got.criteria })).toBe(
      JSON.stringify(sent),
    );
  });

  describe.each(["records", "table"])("as %s", (format) => {
    it("carries every part of a result", () => {
      const update = { dataSource: "t", operationType: "remove", records: [{ id: 1 }], invalidateCache: true };
      const result = {
        queueStatus: "validationError",
        responses: [
          { status: "success", records: [{}], startRow: 0, endRow: 0, totalRows: 0, nextPageToken: "p" },
          { status: "success", records: [], affectedRows: 0, relatedUpdates: [update], invalidateCache: true },
          {
            status: "validationError",
            reason: "validationError",
            message: "No",
            requestId: "r",
            records: [],
            errors: [{ field: "a", validator: "required", message: "Needed" }],
          },
        ],
      };
      expect(sendResult(result, format)).toEqual(result);
    });

    it("returns any records as they were, with their nulls and their absent fields", () => {
      const kinds = [fc.integer(), fc.double({ noNaN: true, noDefaultInfinity: true }), fc.boolean(), fc.string()];
      const cell = (kind) => fc.option(kind);
      const record = fc.record(
        {
          ...Object.fromEntries(kinds.map((kind, index) => [`c${index}`, cell(kind)])),
          constructor: cell(fc.oneof(...kinds)),
          ["__proto__"]: fc.jsonValue({ maxDepth: 3 }),
        },
        { requiredKeys: [] },
      );
      const cells = (records) => records.map((one) => Object.entries(one).sort(([a], [b]) => a.localeCompare(b)));
      const holds = fc.property(fc.array(record), (generated) => {
        const records = JSON.parse(JSON.stringify(generated));
        const result = sendResult({ queueStatus: "success", responses: [{ status: "success", records }] }, format);
        expect(JSON.stringify(cells(result.responses[0].records))).toBe(JSON.stringify(cells(records)));
      });
      fc.assert(holds, { seed: 2, numRuns: 150 });
    });
  });

  it("carries every part of a description", () => {
    const flags = { multiple: true, primaryKey: true, required: true, nullable: false, hasDefault: true };
    const rights = { canView: true, canAdd: false, canUpdate: true, hidden: true, ordered: true };
    const plain = { name: "a", title: "A", type: "text", ...flags, ...rights, validators: [] };
    const field = {
      ...plain,
      description: "d",
      defaultValue: null,
      length: 3,
      scale: -2,
      valueMap: [{ value: 1, label: "One" }],
      foreignKey: "t.a",
      rootValue: 0,
      validOperators: [],
      validators: [{ type: "integerRange", min: 1 }],
      fields: [plain],
      custom: { x: 1 },
    };
    const operation = {
      operationType: "update",
      operationId: "o",
      description: "d",
      allowMultiUpdate: true,
      requiredCriteria: ["a"],
      serverValues: ["b"],
      mayFillValues: true,
      outputs: ["c"],
      supportsIdempotency: true,
    };
    const source = {
      id: "t",
      title: "T",
      pluralTitle: "Ts",
      description: "d",
      titleField: "a",
      fields: [field],
      operations: [operation],
      defaultTextMatchStyle: "exactCase",
      strictSQLFiltering: true,
      allowAdvancedCriteria: true,
      allowAggregation: true,
      live: true,
      custom: { y: [] },
    };
    const description = { dataSources: [source], supportsIdempotency: true };
    expect(descriptionFromMessage(carry(DescribeResponseSchema, descriptionToMessage(description)))).toEqual(
      description,
    );
  });
});

it("packs each column by the kind of its values", () => {
  const { columns } = recordsToTable([
    { text: "a", whole: 1, wide: 2 ** 31, flag: true, mixed: 1.5 },
    { text: null, whole: -2, wide: 1, mixed: "NaN" },
  ]);
  expect(columns).toMatchObject([
    { name: "text", kind: ColumnKind.STRING, strings: ["a"], nullRows: [1] },
    { name: "whole", kind: ColumnKind.INTEGER, integers: [1, -2] },
    { name: "wide", kind: ColumnKind.NUMBER, numbers: [2 ** 31, 1] },
    { name: "flag", kind: ColumnKind.BOOLEAN, booleans: [true], absentRows: [1] },
    { name: "mixed", kind: ColumnKind.VALUE },
  ]);
});

describe("a number in JSON", () => {
  it.each(["9007199254740993", "-12345678901234567890", "1234567890.0000000001", "1e400", "1e-400"])(
    "is caught when parsing would change it: %s",
    (number) => expect(findRoundedNumber(`{"a\\\\":[1,${number}]}`)).toBe(number),
  );

  it.each(["9007199254740992", "1.50000000000000000000", "0.000000000000000000", "1E+300", '"\\"9007199254740993"'])(
    "passes when it would not: %s",
    (number) => expect(findRoundedNumber(`{"a":${number}}`)).toBeUndefined(),
  );

  it("passes whenever JavaScript wrote it", () => {
    const holds = fc.property(fc.double(), (number) => findRoundedNumber(JSON.stringify([number])) === undefined);
    fc.assert(holds, { seed: 2, numRuns: 2000 });
  });
});
