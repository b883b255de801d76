import { toJson } from "../../../model/values/convert-json.ts";
import { survivesAsNumber } from "../../../model/values/decimal.ts";
import type { Value } from "../../../model/values/value.ts";
import { ValueError } from "../../../model/values/value-error.ts";

const stringOrNumber = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/g;
const mayBeLong = /[\d.]{16}|\d[eE][+-]?\d{3}/;

/** Parses JSON without rounding. A number with more digits than JavaScript keeps becomes a string, or is refused. */
export function parseExactly(json: string, longNumbers: "asText" | "refuse"): Value {
  const exact = !mayBeLong.test(json)
    ? json
    : json.replace(stringOrNumber, (token) => {
        if (token.startsWith('"') || survivesAsNumber(token)) return token;
        if (longNumbers === "asText") return `"${token}"`;
        throw new ValueError("must not hold a number with so many digits that it would be rounded. Put it in quotes");
      });
  // What is nested too deep is refused here, before anything recurses into it.
  return toJson(parse(exact));
}

function parse(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch (cause) {
    throw new ValueError("must be valid JSON", { cause });
  }
}
