import { CallError } from "../../model/errors.ts";

/** Refuses a whole file. */
export function badFile(problem: string, cause?: unknown): CallError {
  return new CallError("invalid_argument", `${problem} Nothing was saved.`, { cause, reason: "invalidFile" });
}

export function pastLimit(what: string, limit: string, value: number): CallError {
  return new CallError(
    "resource_exhausted",
    `${what} is larger than the limit ${limit}, ${value}. Nothing was saved.`,
    { reason: "requestTooLarge" },
  );
}

/** Text of the user's, for a message. */
export function quote(text: string): string {
  return `"${text.length > 80 ? `${text.slice(0, 80).toWellFormed()}…` : text}"`;
}
