import { CallError } from "../../model/errors.ts";
import type { Limits } from "../../model/runtime/limits.ts";
import type { Value } from "../../model/values/value.ts";

/** Names and ids are index keys, whose size PostgreSQL limits. */
const maxNameLength = 200;

export function checkName(name: string, what: string): void {
  const fits = typeof name === "string" && name.length > 0 && name.length <= maxNameLength;
  if (fits && !/[\p{Cc}\p{Cs}]/u.test(name)) return;
  throw new CallError("invalid_argument", `${what} must have 1 to ${maxNameLength} characters, none a control.`);
}

/** The JSON that is stored and sent. */
export function checkedData(data: Value | undefined, { maxMessageBytes }: Limits): string {
  const json = JSON.stringify(data ?? null);
  const bytes = Buffer.byteLength(json);
  if (bytes <= maxMessageBytes) return json;
  const message = `The data takes ${bytes} bytes as JSON, and the limit maxMessageBytes is ${maxMessageBytes}.`;
  throw new CallError("resource_exhausted", message, { reason: "requestTooLarge" });
}
