/** A double keeps any 15 digits, so only a longer run or a vast exponent needs a closer look. */
const suspect = /[\d.]{16}|\d[eE][+-]?\d{3}/;

/** Finds a number in JSON text that would not come back as written once it has been parsed. */
export function findRoundedNumber(json: string): string | undefined {
  if (!suspect.test(json)) return undefined;
  const tokens = /"|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/g;
  for (let found = tokens.exec(json); found; found = tokens.exec(json)) {
    const [token] = found;
    if (token === '"') tokens.lastIndex = endOfString(json, tokens.lastIndex);
    else if (suspect.test(token) && canonical(token) !== canonical(String(Number(token)))) return token;
  }
  return undefined;
}

function endOfString(json: string, start: number): number {
  let index = start;
  while (index < json.length && json[index] !== '"') index += json[index] === "\\" ? 2 : 1;
  return index + 1;
}

/** One spelling for each magnitude: the significant digits, and where the point stands among them. */
function canonical(number: string): string {
  const [mantissa = "", exponent = "0"] = number.replace(/^-/, "").split(/[eE]/);
  const [whole = "", fraction = ""] = mantissa.split(".");
  const digits = whole + fraction;
  const first = digits.search(/[^0]/);
  if (first < 0) return "0";
  let end = digits.length;
  while (digits[end - 1] === "0") end--;
  return `${digits.slice(first, end)}e${whole.length - first + Number(exponent)}`;
}
