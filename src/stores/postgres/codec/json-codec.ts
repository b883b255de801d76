import { survivesAsNumber } from "../../../model/values/decimal.ts";
import type { Value } from "../../../model/values/value.ts";
import { ValueError } from "../../../model/values/value-error.ts";
import type { Codec } from "./create-codec.ts";

/** A number of up to 15 digits with an exponent of up to two always survives, so most documents need no closer look. */
const riskyNumber = /(?:^|[\s,:[])-?(?:[\d.]{16}|[\d.]{1,15}[eE][+-]?\d{3})/;
const escapeQuoteOrNumber = /\\.|"|-?\d[\d.eE+-]*/g;

export const jsonCodec: Codec = {
  decode(text) {
    const value = parse(text);
    if (riskyNumber.test(text)) refuseRounding(text);
    return value;
  },
  encode: (value) => JSON.stringify(value),
};

function parse(text: string): Value {
  try {
    return JSON.parse(text);
  } catch (cause) {
    throw new ValueError("must be stored as JSON", { cause });
  }
}

function refuseRounding(text: string): void {
  let inString = false;
  for (const [token] of text.matchAll(escapeQuoteOrNumber)) {
    if (token === '"') inString = !inString;
    else if (!inString && !survivesAsNumber(token)) {
      throw new ValueError('holds a number that would lose digits as JSON. Declare the field "text" to read it whole');
    }
  }
}
