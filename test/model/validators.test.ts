import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { errorMessage } from "../../src/model/validation/error-message.ts";
import { compileNative } from "../../src/model/validation/native-regexp.ts";
import { compileRe2 } from "../../src/model/validation/re2-regexp.ts";
import { needsStoredRecord, validateRecord } from "../../src/model/validation/validate-record.ts";
import { validatorSchema } from "../../src/model/validation/validator-schema.ts";

const field = (name, type, settings = {}) => ({
  name,
  title: name,
  type,
  multiple: false,
  required: false,
  nullable: true,
  hasDefault: false,
  validators: [],
  ...settings,
});
const checked = (name, type, ...validators) => field(name, type, { validators });
const add = (fields, values, options = {}) =>
  validateRecord(fields, values, { mode: "add", side: "server", compileRegexp: compileRe2, ...options });
const update = (fields, values, stored) => add(fields, values, { mode: "update", stored });
const failures = ({ errors }) => errors.map((error) => `${error.field} ${error.validator}`);
const deferred = (result) => result.deferred.map(({ field, validator }) => `${field.name} ${validator.type}`);
const when = (fieldName, value) => ({ fieldName, operator: "equals", value });

describe("an add", () => {
  it("reports every error at once, and needs no value where there is a default", () => {
    const fields = [
      field("id", "integer", { nullable: false, hasDefault: true }),
      field("name", "text", { nullable: false }),
      field("note", "text", { nullable: false }),
      field("qty", "integer"),
      field("code", "text", { length: 2 }),
    ];
    const result = add(fields, { note: "", qty: "x", code: "abc" });
    expect(failures(result)).toEqual(["name required", "qty isInteger", "code lengthRange"]);
    expect(failures(add(fields, { id: null, name: "a", note: "", code: "😀😀" }))).toEqual(["id required"]);
  });

  it('reads "" as null, except where it is a value', () => {
    const fields = ["integer", "date", "text", "json", "binary"].map((type) => field(type, type));
    fields.push(field("enum", "enum", { enumOrder: ["a"] }));
    const { values } = add(fields, Object.fromEntries(fields.map(({ name }) => [name, ""])));
    expect(values).toEqual({ integer: null, date: null, text: "", json: "", binary: "", enum: null });
  });

  it.each([
    ["decimal", { scale: 2 }, "1.2300", "1.235"],
    ["decimal", { scale: 0 }, "NaN", "0.5"],
    ["decimal", { scale: -2 }, "1200", "1250"],
    ["float", { scale: 2 }, 1e21, 1e-7],
    ["datetime", { scale: 3 }, "2026-03-08T07:00:00.123Z", "2026-03-08T07:00:00.1234Z"],
    ["time", { scale: 0 }, "07:00:00.0", "07:00:00.5"],
    ["integer", { range: ["-32768", "32767"] }, 32767, 32768],
    ["bigint", { range: ["0", "9223372036854775807"] }, "9223372036854775807", "9223372036854775808"],
    ["enum", { enumOrder: ["a"], multiple: true }, ["a", null], ["a", ""]],
  ])("refuses a %s that a column with %j would round or reject", (type, settings, fits, misfit) => {
    const fields = [field("v", type, settings)];
    expect(add(fields, { v: fits }).errors).toEqual([]);
    expect(add(fields, { v: misfit }).errors).toHaveLength(1);
  });

  it("holds the column's limits against the transformed value", () => {
    const fields = [
      { ...checked("price", "decimal", { type: "floatPrecision", precision: 2, roundToPrecision: true }), scale: 2 },
      { ...checked("code", "text", { type: "mask", mask: "^.$", transformTo: "$&$&$&" }), length: 2 },
      checked("qty", "integer", { type: "isInteger", convertToInteger: true }),
      checked("zip", "text", { type: "isInteger" }),
    ];
    const result = add(fields, { price: "12345678901234567890.995", code: "a", qty: "7.5", zip: "007" });
    expect(result.values).toMatchObject({ price: "12345678901234567891.00", qty: 8, zip: "007" });
    expect(failures(result)).toEqual(["code lengthRange"]);
  });

  it("judges a condition on what a later field's mask will store", () => {
    const fields = [
      checked("address", "text", { type: "required", applyWhen: when("mode", "post") }),
      checked("mode", "text", { type: "mask", mask: "^ *(\\w+)$", transformTo: "$1" }),
    ];
    expect(failures(add(fields, { mode: " post" }))).toEqual(["address required"]);
  });

  it("names the path of an error in a nested record", () => {
    const fields = [
      field("address", "json", { fields: [field("city", "text", { required: true })] }),
      field("lines", "json", { multiple: true, fields: [field("qty", "integer")] }),
    ];
    expect(failures(add(fields, { address: { town: "x" }, lines: [{}, 1, { qty: "x" }], other: 1 }))).toEqual([
      "address.city required",
      "address.town isField",
      "lines[1] isRecord",
      "lines[2].qty isInteger",
    ]);
    expect(add(fields, { lines: [{ qty: "2" }] }).values).toEqual({ lines: [{ qty: 2 }] });
  });

  it("takes fields called __proto__ and constructor", () => {
    const fields = [field("__proto__", "integer"), field("constructor", "text", { required: true })];
    const result = add(fields, JSON.parse('{"__proto__":"1"}'));
    expect(JSON.stringify(result.values)).toBe('{"__proto__":1}');
    expect(failures(result)).toEqual(["constructor required"]);
  });

  it("runs each validator on its own side", () => {
    const fields = [checked("v", "text", { type: "isColor", clientOnly: true }, { type: "isURL", serverOnly: true })];
    expect(failures(add(fields, { v: "?" }))).toEqual(["v isURL"]);
    expect(failures(add(fields, { v: "?" }, { side: "client" }))).toEqual(["v isColor"]);
  });

  it("waits for a pending field before judging what reads it", () => {
    const fields = [
      field("a", "integer", { required: true }),
      checked("b", "integer", { type: "matchesField", otherField: "a" }, { type: "custom", condition: () => true }),
    ];
    expect(add(fields, { b: 1 }, { pending: new Set(["a"]) })).toEqual({ values: { b: 1 }, errors: [], deferred: [] });
  });
});

describe("an update", () => {
  const fields = [
    field("mode", "text", { required: true }),
    checked("weight", "integer", {
      type: "integerRange",
      max: 30,
      applyWhen: when("mode", "post"),
      errorMessage: "[$value] is too much",
    }),
    checked("price", "decimal", { type: "readOnly" }),
    field("note", "text"),
  ];
  const stored = { mode: "pickup", weight: 31, price: "1.50", note: null };

  it("is judged against the merged record, and never shows a stored value", () => {
    const result = update(fields, { mode: "post" }, stored);
    expect(result.errors).toEqual([{ field: "weight", validator: "integerRange", message: "[] is too much" }]);
    expect(result.values).toEqual({ mode: "post" });
    expect(update(fields, { weight: 40 }, { ...stored, mode: "post" }).errors[0].message).toBe("[40] is too much");
  });

  it("is not held up by a stored value that it leaves alone", () => {
    expect(update(fields, { note: "x" }, { ...stored, mode: "post" }).errors).toEqual([]);
  });

  it("may repeat a read-only value, but not change or clear it", () => {
    expect(update(fields, { price: 1.5 }, stored).errors).toEqual([]);
    for (const price of [2, null]) expect(failures(update(fields, { price }, stored))).toEqual(["price readOnly"]);
  });

  it("asks for the stored record only when a validator would read it", () => {
    const needs = (values) => needsStoredRecord(fields, values);
    expect([{ note: "x" }, { mode: "post", weight: 1 }].map(needs)).toEqual([false, false]);
    expect([{ mode: "post" }, { weight: 1 }, { price: 1 }].map(needs)).toEqual([true, true, true]);
    expect(failures(update(fields, { mode: "post", weight: 31, price: 9 }))).toEqual(["weight integerRange"]);
  });
});

describe("validators that need the server", () => {
  const fields = [
    field("team", "integer"),
    checked(
      "name",
      "text",
      { type: "lengthRange", min: 2, stopIfFalse: true },
      { type: "isUnique", criteriaFields: "team, site" },
      { type: "custom", condition: () => true },
    ),
    field("site", "text"),
    { ...checked("parent", "integer", { type: "hasRelatedRecord" }), range: ["0", "9"] },
  ];

  it("are handed back in order, unless stopped or of no use", () => {
    const all = ["name isUnique", "name custom", "parent hasRelatedRecord"];
    expect(deferred(add(fields, { name: "ab", parent: 1 }))).toEqual(all);
    expect(deferred(add(fields, { name: "a", parent: 10 }))).toEqual([]);
    expect(deferred(add(fields, { name: "ab", team: "x", parent: null }))).toEqual(["name custom"]);
  });

  it("check uniqueness again when a record moves to another scope", () => {
    expect(needsStoredRecord(fields, { site: "b" })).toBe(true);
    expect(deferred(update(fields, { site: "b" }, { name: "ab", team: 1, parent: 1 }))).toEqual(["name isUnique"]);
  });
});

describe("a message", () => {
  it("does not expand variables in a user's text", () => {
    const variable = (name) => `\${${name}}`;
    const validator = { type: "lengthRange", max: 2, errorMessage: `$fieldName: $value > ${variable("max")}` };
    const value = `$fieldName $& ${variable("max")}`;
    expect(errorMessage(validator, field("v", "text"), value)).toBe(`v: ${value} > 2`);
  });

  it("states the limits by default", () => {
    const message = errorMessage({ type: "integerRange", min: 1, max: 9 }, field("v", "integer"), 0);
    expect(message).toBe("Must be a whole number, at least 1 and at most 9");
  });
});

describe("a pattern", () => {
  it("cannot stall the server", () => {
    const fields = [checked("v", "text", { type: "regexp", expression: "^(a+)+$" })];
    expect(failures(add(fields, { v: `${"a".repeat(50_000)}!` }))).toEqual(["v regexp"]);
  });

  it.each([compileRe2, compileNative])("can be the condition of another validator", (compileRegexp) => {
    const applyWhen = { fieldName: "code", operator: "iregexp", value: "^a-\\b[_\\W]?\\w@.\\\\$" };
    const fields = [field("code", "text"), checked("v", "text", { type: "required", applyWhen })];
    expect(failures(add(fields, { code: "A-b@😀\\" }, { compileRegexp }))).toEqual(["v required"]);
    expect(failures(add(fields, { code: "A-b@😀" }, { compileRegexp }))).toEqual([]);
  });

  it("means the same on the server as in a browser", () => {
    const patterns = [
      "^.$",
      "\\s",
      "^\\S+$",
      "[^\\s@]+@",
      "[\\S.]",
      "a\\.b",
      "(?<x>a)(b)?",
      "(?<=a)b",
      "\\p{Lu}",
      "a$",
    ];
    const texts = ["a", "ab", "a.b", "😀", "\r", "\v", "a\u00a0b@", "\u3000", "\ufeff", "É", "a\n", "xay"];
    for (const pattern of patterns) {
      const results = (regexp) => texts.map((text) => [regexp.test(text), regexp.replace(text, "<$&|$1|$2|$$|\\>")]);
      expect(results(compileRe2(pattern)), pattern).toEqual(results(compileNative(pattern)));
    }
  });
});

describe("a declared validator", () => {
  it.each([
    [{ type: "isPrime" }, "type"],
    [{ type: "required", min: 1 }, ""],
    [{ type: "regexp", expression: "(" }, "expression"],
    [{ type: "mask", mask: "(?=a)" }, "mask"],
    [{ type: "dateRange", min: "soon" }, "min"],
    [{ type: "integerRange", min: 10, max: 9 }, "max"],
    [{ type: "equals" }, "value"],
    [{ type: "custom", condition: "value > 1" }, "condition"],
    [{ type: "isUnique", clientOnly: true }, "clientOnly"],
    [{ type: "required", applyWhen: { operator: "and", criteria: [{}] } }, "applyWhen.criteria.0.operator"],
  ])("is refused at load: %j", (validator, path) => {
    expect(validatorSchema.safeParse(validator).error.issues.map((issue) => issue.path.join("."))).toEqual([path]);
  });

  it("works as the manual shows", () => {
    const manual = readFileSync(new URL("../../docs/validation.md", import.meta.url), "utf8");
    const { name, type, validators } = JSON.parse(/```json\n(.*?)```/s.exec(manual)[1]);
    const fields = [field("mode", "text"), checked(name, type, ...validators.map((v) => validatorSchema.parse(v)))];
    expect(add(fields, { mode: "post", weight: "31" }).errors[0].message).toBe("31 kg is over the limit of 30");
  });
});
