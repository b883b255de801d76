import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { compareValues } from "../../src/model/values/compare-values.ts";
import { convertValue } from "../../src/model/values/convert-value.ts";
import { datetimeOf } from "../../src/model/values/datetime.ts";
import { ValueError } from "../../src/model/values/value-error.ts";

const convert = (type, input, multiple = false) => convertValue(input, { type, multiple });

describe("converting a value", () => {
  it.each([
    ["integer", " 42 ", 42],
    ["integer", "4.0", 4],
    ["integer", "1e3", 1000],
    ["integer", -0, 0],
    ["integer", 7n, 7],
    ["bigint", "+009007199254740993", "9007199254740993"],
    ["bigint", 9007199254740993n, "9007199254740993"],
    ["decimal", "12345678901234567890.0000000001", "12345678901234567890.0000000001"],
    ["decimal", "1.50", "1.50"],
    ["decimal", "-0.00", "0.00"],
    ["decimal", "-.5", "-0.5"],
    ["decimal", 1.5e-7, "0.00000015"],
    ["decimal", "nan", "NaN"],
    ["float", "-2e3", -2000],
    ["float", Number.NEGATIVE_INFINITY, "-Infinity"],
    ["float", Number.NaN, "NaN"],
    ["boolean", "false", false],
    ["boolean", 1, true],
    ["text", 12, "12"],
    ["text", "😀", "😀"],
    ["date", "2024-02-29", "2024-02-29"],
    ["date", new Date("2024-03-10T00:00:00Z"), "2024-03-10"],
    ["date", "-000043-03-15", "-000043-03-15"],
    ["date", "-Infinity", "-infinity"],
    ["time", "9:05", "09:05:00"],
    ["time", "13:05:00.120", "13:05:00.12"],
    ["time", "24:00:00.0", "24:00:00"],
    ["datetime", "2024-03-10 02:30", "2024-03-10T02:30:00.000000Z"],
    ["datetime", "2024-03-10", "2024-03-10T00:00:00.000000Z"],
    ["datetime", "2026-01-01T01:00:00.123456000+02:00", "2025-12-31T23:00:00.123456Z"],
    ["datetime", "9999-12-31T23:00:00-0800", "+010000-01-01T07:00:00.000000Z"],
    ["datetime", new Date(1), "1970-01-01T00:00:00.001000Z"],
    ["binary", "-_8", "+/8="],
    ["binary", new Uint8Array([0, 255]), "AP8="],
    ["json", { a: undefined, b: [new Date(0)] }, { b: ["1970-01-01T00:00:00.000000Z"] }],
    ["json", null, null],
  ])("takes as %s %o", (type, input, expected) => {
    expect(convert(type, input)).toStrictEqual(expected);
  });

  it.each([
    ["integer", [1.5, "4.0000000000000000001", 2 ** 53, "0x10", "", true, [1], Number.NaN, undefined]],
    ["bigint", [2 ** 53, "1.5", "NaN"]],
    ["decimal", [2 ** 60, "1,5", ".", "1e99999999", {}]],
    ["float", ["1e999", "1e-999", "0x1F", " "]],
    ["boolean", ["TRUE", "yes", 2]],
    ["text", ["a\0b", "\ud83d", {}, ["a"], Number.NaN, 2 ** 60, new Date(0)]],
    ["date", ["2023-02-29", "2024-13-01", "03/04/2024", "2024-03-10T01:00:00Z", 20240310, new Date(Number.NaN)]],
    ["time", ["24:00:01", "12:60", "12:00:00.1234567", "12:00:00+02"]],
    ["datetime", ["2024-03-10T00:00:00.1234567Z", "2024-03-10T23:59:60Z", "+300000-01-01", 0]],
    ["binary", ["a", "é", 1]],
    ["json", [{ "\0": 1 }, ["\udc00"], [undefined], { a: Number.NaN }, new Map(), 2n ** 60n]],
  ])("refuses what is not %s rather than changing it", (type, inputs) => {
    for (const input of inputs) expect(() => convert(type, input), String(input)).toThrow(ValueError);
  });

  it("converts each element of a list, in every dimension", () => {
    expect(convert("integer", [["1", null], [2]], true)).toEqual([[1, null], [2]]);
    expect(convert("integer", "1", true)).toEqual([1]);
  });

  it("keeps a JSON key called __proto__, and refuses a cycle", () => {
    expect(JSON.stringify(convert("json", JSON.parse('{"__proto__":{"a":1}}')))).toBe('{"__proto__":{"a":1}}');
    const cycle = [];
    cycle.push(cycle);
    expect(() => convert("json", cycle)).toThrow(ValueError);
  });

  it("finds the same instant as Date does, from any offset", () => {
    const instants = fc.integer({ min: -2e14, max: 8e15 });
    fc.assert(
      fc.property(instants, fc.integer({ min: -23, max: 23 }), (instant, hours) => {
        const offset = `${hours < 0 ? "-" : "+"}${String(Math.abs(hours)).padStart(2, "0")}:00`;
        const local = new Date(instant + hours * 3_600_000).toISOString().replace("Z", offset);
        expect(convert("datetime", local)).toBe(datetimeOf(instant));
      }),
      { seed: 1, numRuns: 2000 },
    );
  });
});

describe("comparing values", () => {
  it("orders an enum as it was declared", () => {
    const type = { type: "enum", multiple: false, enumOrder: ["low", "mid", "high"] };
    expect(["high", "low", "mid"].sort((a, b) => compareValues(a, b, type))).toEqual(type.enumOrder);
  });

  it("finds JSON equal whatever the order of its keys, and decimals whatever their scale", () => {
    const json = { type: "json", multiple: false };
    expect(compareValues({ a: 1, b: 2 }, { b: 2, a: 1 }, json)).toBe(0);
    expect(compareValues("1", 1, json)).not.toBe(0);
    expect(compareValues("1.50", "1.5", { type: "decimal", multiple: false })).toBe(0);
  });
});
