/**
 * A spreadsheet runs a CSV cell that starts with one of these as a formula, unless an apostrophe comes first. Text that
 * has such apostrophes already gets one more, so that taking one off always gives the text back.
 */
const risky = /^'*[=+\-@＝＋－＠\t\r\n]/;

export function guardFormula(text: string): string {
  return risky.test(text) ? `'${text}` : text;
}

export function unguardFormula(text: string): string {
  return text[0] === "'" && risky.test(text) ? text.slice(1) : text;
}
