const plainDecimal = /^-?(?:0|[1-9]\d*)(?:\.\d+)?$/;
const anyDecimal = /^([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;

/** Beyond any float's, and small enough that a few bytes of input cannot expand into megabytes. */
const maxExponent = 1000;

/** Writes a finite number as PostgreSQL prints a `numeric`: no exponent, and its scale kept. Otherwise undefined. */
export function parseDecimal(text: string): string | undefined {
  if (plainDecimal.test(text) && !text.startsWith("-0")) return text;
  const match = anyDecimal.exec(text);
  if (!match) return undefined;
  const [, sign, whole = "", fraction = "", exponentText = "0"] = match;
  const digits = whole + fraction;
  const exponent = Number(exponentText);
  if (digits === "" || Math.abs(exponent) > maxExponent) return undefined;

  const point = whole.length + exponent;
  const before = point > 0 ? digits.slice(0, point).padEnd(point, "0").replace(/^0+/, "") : "";
  const after = point > 0 ? digits.slice(point) : "0".repeat(-point) + digits;
  const minus = sign === "-" && /[1-9]/.test(digits) ? "-" : "";
  return `${minus}${before || "0"}${after && `.${after}`}`;
}

/** Drops the zeros at the end of some digits. A regexp would take quadratic time over a long run of them. */
export function trimZeros(digits: string): string {
  let end = digits.length;
  while (digits[end - 1] === "0") end--;
  return digits.slice(0, end);
}

/** The digits before the point, with the sign, and those after it that are not trailing zeros. */
export function splitDecimal(decimal: string): [whole: string, fraction: string] {
  const point = decimal.indexOf(".");
  return point < 0 ? [decimal, ""] : [decimal.slice(0, point), trimZeros(decimal.slice(point + 1))];
}

/** Compares two results of `parseDecimal` exactly. */
export function compareDecimals(a: string, b: string): number {
  const negative = a.startsWith("-");
  if (negative !== b.startsWith("-")) return negative ? -1 : 1;
  const [low, high] = negative ? [splitDecimal(b), splitDecimal(a)] : [splitDecimal(a), splitDecimal(b)];
  return Math.sign(low[0].length - high[0].length) || compareDigits(low[0], high[0]) || compareDigits(low[1], high[1]);
}

function compareDigits(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

/** Whether the number that some text is read as would be written with the same digits again. */
export function survivesAsNumber(text: string): boolean {
  const written = parseDecimal(text);
  const read = parseDecimal(String(Number(text)));
  return written !== undefined && read !== undefined && compareDecimals(written, read) === 0;
}

/** The exact sum of two results of `parseDecimal`, with the greater of their scales. */
export function addDecimals(a: string, b: string): string {
  const parts = [a, b].map((one) => one.split("."));
  const scale = Math.max(...parts.map(([, fraction = ""]) => fraction.length));
  const sum = parts.reduce((total, [whole, fraction = ""]) => total + BigInt(whole + fraction.padEnd(scale, "0")), 0n);
  const digits = String(sum < 0n ? -sum : sum).padStart(scale + 1, "0");
  return `${sum < 0n ? "-" : ""}${digits.slice(0, digits.length - scale)}${scale > 0 ? `.${digits.slice(-scale)}` : ""}`;
}
