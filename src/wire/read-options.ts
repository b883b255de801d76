import { CallError } from "../model/errors.ts";
import { findRoundedNumber } from "./rounded-number.ts";

/**
 * Messages may nest this deep. Protobuf's default of 100 is too little: the deepest criteria take two messages a level
 * through subqueries, and so does the deepest value inside them. This is still far from the end of the stack.
 */
const recursionLimit = 400;

const utf8 = new TextDecoder("utf-8", { fatal: true });

/** How binary messages are read. */
export const binaryReadOptions = { recursionLimit };

/** How a request in JSON is read: nothing in it is skipped, replaced or rounded. */
export const jsonReadOptions = { recursionLimit, ignoreUnknownFields: false, textDecoder: { decode: decodeExactly } };

function decodeExactly(bytes: Uint8Array): string {
  const json = utf8.decode(bytes);
  const rounded = findRoundedNumber(json);
  if (rounded === undefined) return json;
  const shown = rounded.length > 60 ? `${rounded.slice(0, 60)}…` : rounded;
  throw new CallError(
    "invalid_argument",
    `The JSON number ${shown} would be rounded to ${Number(rounded)}. Send it as a string, to keep every digit.`,
    { reason: "malformedMessage" },
  );
}
