import { expect, it } from "vitest";
import { parseExactJson, replaceRoundedNumbers, resolveNumbers } from "../../src/model/values/exact-json.ts";

const long = "12345678901234567890";
const quoteLong = (json: string): unknown => JSON.parse(replaceRoundedNumbers(json, (digits) => `"${digits}"`));
const readExactly = (json: string): unknown => resolveNumbers(parseExactJson(json));

it.each([quoteLong, readExactly])("keeps a long number's digits, and leaves strings alone: %#", (read) => {
  const texts = [`a\\`, `", ${long}`];
  const json = `{"texts":${JSON.stringify(texts)},"n":[${long}, -${long}.5,1e999,1.5]}`;
  expect(read(json)).toEqual({ texts, n: [long, `-${long}.5`, "1e999", 1.5] });
});

it("reads a long number beside a string with millions of escapes", () => {
  const json = `[${JSON.stringify("\n".repeat(4_500_000))},${long}]`;
  expect(readExactly(json)).toHaveProperty("1", long);
});
