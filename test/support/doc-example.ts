import { readFileSync } from "node:fs";

/** The first block of code in that language on a page of the docs. */
export function docExample(page: string, language: string) {
  const text = readFileSync(new URL(`../../docs/${page}`, import.meta.url), "utf8");
  const code = text.split(`\`\`\`${language}\n`)[1]?.split("```")[0];
  if (!code) throw new Error(`${page} has no ${language} example.`);
  return code;
}
