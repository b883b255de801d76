import type { Message } from "@bufbuild/protobuf";
import { CallError } from "../model/errors.ts";

/** Refuses a whole call for a fault at `where`, a path such as `requests[2].criteria`. */
export function malformed(where: string, problem: string): CallError {
  return new CallError("invalid_argument", `${where} ${problem}`, { reason: "malformedMessage" });
}

/** Protobuf skips what it does not know, but a field of a newer client may be a filter that must not be dropped. */
export function refuseUnknownFields(message: Message, where: string): void {
  const unknown = message.$unknown?.[0];
  if (unknown) {
    throw malformed(where, `has field number ${unknown.no}, which this server does not know in ${message.$typeName}.`);
  }
}

/** Checks a string that must be one of a few names. */
export function oneOf<Name extends string>(names: readonly Name[], text: string, where: string): Name {
  const name = names.find((candidate) => candidate === text);
  if (name === undefined) throw malformed(where, `is ${JSON.stringify(text)}. Use one of: ${names.join(", ")}.`);
  return name;
}
