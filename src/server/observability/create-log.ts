import { pino } from "pino";
import { PostgresError } from "postgres";
import type { Log } from "../../model/runtime/log.ts";

/** The app's log, or else ours on stderr: JSON lines, or plain ones on a terminal. Errors reach it without values. */
export async function createLog(given: Log | undefined): Promise<Log> {
  const log = given ?? (await defaultLog());
  const scrubbed = (details: object): object =>
    "err" in details ? { ...details, err: scrub(details.err, 0) } : details;
  return {
    info: (details, message) => log.info(scrubbed(details), message),
    warn: (details, message) => log.warn(scrubbed(details), message),
    error: (details, message) => log.error(scrubbed(details), message),
  };
}

async function defaultLog(): Promise<Log> {
  const settings = { destination: process.stderr, ignore: "pid,hostname,name", translateTime: "SYS:HH:MM:ss" };
  const destination = process.stderr.isTTY ? (await import("pino-pretty")).build(settings) : process.stderr;
  const log: Log = pino({ name: "dsrpc" }, destination);
  return log;
}

const maxCauses = 5;

/** Copies only the diagnostic properties, since libraries attach requests, headers and rows to their errors. */
function scrub(error: unknown, depth: number): unknown {
  if (!(error instanceof Error)) return typeof error === "string" ? error : `A thrown ${typeof error}`;
  const message =
    error instanceof PostgresError ? withoutValues(error) : error.message.replace(/(:\/\/[^\s:/@]*:)[^\s@]*@/g, "$1…@");
  const cause = error.cause === undefined || depth >= maxCauses ? undefined : { cause: scrub(error.cause, depth + 1) };
  const copy = new Error(message, cause);
  const frames = error.stack?.slice(error.stack.indexOf(error.message) + error.message.length) ?? "";
  copy.stack = `${error.name}: ${message}${frames}`;
  if ("code" in error) Object.assign(copy, { code: error.code });
  // Values travel as parameters, so a statement's text has none.
  return error instanceof PostgresError
    ? Object.assign(copy, { constraint: error.constraint_name, query: error.query })
    : copy;
}

/** PostgreSQL quotes the offending value in its errors about data. Its `detail` has whole rows, and is never logged. */
function withoutValues({ code, message }: PostgresError): string {
  return code.startsWith("22") ? message.replace(/["«»„].*/s, '"…"') : message;
}
