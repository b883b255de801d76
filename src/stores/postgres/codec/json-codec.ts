import { replaceRoundedNumbers } from "../../../model/values/exact-json.ts";
import type { Value } from "../../../model/values/value.ts";
import { ValueError } from "../../../model/values/value-error.ts";
import type { Codec } from "./codec.ts";

export const jsonCodec: Codec = {
  decode(text) {
    const value = parse(text);
    replaceRoundedNumbers(text, refuseRounding);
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

function refuseRounding(): never {
  throw new ValueError('holds a number that would lose digits as JSON. Declare the field "text" to read it whole');
}
