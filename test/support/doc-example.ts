import { readFileSync } from "node:fs";

/** A block of code in that language on a page of the docs, by default the first. */
export function docExample(page: string, language: string, index = 0) {
  const text = readFileSync(new URL(`../../docs/${page}`, import.meta.url), "utf8");
  const code = text.split(`\`\`\`${language}\n`)[index + 1]?.split("```")[0];
  if (!code) throw new Error(`${page} has no ${language} example.`);
  return code;
}
