import fc from "fast-check";
import { afterAll, beforeAll, expect, it } from "vitest";
import { matchRegexp } from "../../src/model/criteria/evaluate/evaluate-filter.ts";
import { translateRegexp } from "../../src/model/criteria/regexp/translate-regexp.ts";
import { createDatabase, type TestDatabase } from "../support/database.ts";

let database: TestDatabase;
beforeAll(async () => {
  database = await createDatabase();
});
afterAll(() => database.drop());

const texts = [
  "",
  "a",
  "A",
  "ab",
  "a b",
  "a\nb",
  "a\n",
  "é",
  "É1",
  "_",
  "a-]",
  "{2}",
  "\\",
  "^",
  "😀",
  "\v",
  "a".repeat(300),
];

async function expectAgreement(source: string, ignoreCase = false) {
  const { pattern, postgresPattern } = translateRegexp(source);
  const rows = await database.sql.unsafe(`SELECT t FROM unnest($1::text[]) t WHERE t ${ignoreCase ? "~*" : "~"} $2`, [
    texts,
    postgresPattern,
  ]);
  const test = { pattern, ignoreCase };
  expect(texts.filter((text) => matchRegexp(test, text))).toEqual(rows.map(({ t }) => t));
}

it("accepts only regular expressions that mean the same in PostgreSQL and in memory", async () => {
  const tokens = [
    ..."aAbé1 -.^$|()[]*+?{}😀\n",
    "[^",
    "(?:",
    "{2}",
    "{0}",
    "{0,2}",
    ...[..."bBdDwWsSn\\]-"].map((c) => `\\${c}`),
  ];
  const accepted = fc
    .array(fc.constantFrom(...tokens), { maxLength: 7 })
    .chain((parts) => fc.constantFrom(parts.join(""), `[${parts.join("")}]`, `^(${parts.join("")})+$`))
    .filter((source) => {
      try {
        return Boolean(translateRegexp(source));
      } catch (error) {
        if (error instanceof SyntaxError) return false;
        throw error;
      }
    });
  await fc.assert(fc.asyncProperty(accepted, fc.boolean(), expectAgreement), { seed: 1, numRuns: 600 });
}, 30_000);

it.each(["(.?){50}", "(.{0,30}){0,30}b", "(\\b|a?)".repeat(6), "((^|$|a)*){8}", "^.{0,255}$"])(
  "runs %s, which is near the limits",
  (source) => expectAgreement(source),
);

it.each(["((\\b|a?)*){16}", "(\\b|\\B)*", "((.?){20}){24}x", "(.*){255}", "(a|){255}"])(
  "refuses %s, of a kind that PostgreSQL takes seconds to compile",
  (source) => expect(() => translateRegexp(source)).toThrow(SyntaxError),
);
