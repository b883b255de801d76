import { PostgresError } from "postgres";
import { DeadlockError, TransientError } from "../../engine/store.ts";
import { CallError, RequestError } from "../../model/errors.ts";
import type { CallSignal } from "../../model/runtime/call-signal.ts";
import { constraintMessage } from "./constraint-message.ts";
import type { Layout } from "./sql/layout.ts";
import type { BuiltStatement } from "./sql/statement-builder.ts";

export interface ErrorContext {
  readonly statement?: BuiltStatement;
  readonly layout?: Layout;
  readonly signal?: CallSignal;
  /** The statement commits, so a lost connection leaves its outcome unknown. */
  readonly commits?: boolean;
}

/** A serialization failure, and a prepared statement of which the driver and the database have different ideas. */
const transient = new Set(["40001", "26000", "42P05"]);

/** With these, no statement was sent. */
const neverConnected = new Set([
  ...["ECONNREFUSED", "ENOTFOUND", "EAI_AGAIN", "ENOENT", "EHOSTUNREACH", "CONNECT_TIMEOUT", "CONNECTION_ENDED"],
  ...["57P03", "53300", "3D000", "28000", "28P01"],
]);

/** Where a standby refuses an unlogged table, or SERIALIZABLE, with the code for any feature that it lacks. */
const standbyRefusals = new Set(["get_relation_info", "GetSerializableTransactionSnapshot"]);

const violations: Readonly<Record<string, readonly [validator: string, message: string]>> = {
  "23502": ["required", "A value is required"],
  "23503": ["hasRelatedRecord", "Must refer to a record that exists"],
  "23505": ["isUnique", "Must be unique"],
  "23514": ["check", "Is not allowed by a rule of the database"],
  "23P01": ["exclusion", "Overlaps another record"],
  "44000": ["check", "Is not allowed by a rule of the database"],
};

/** A trigger or function that raises an error of this class means its message for the client. */
const forClients = "DS";

/** Turns the driver's error into one of the engine's. PostgreSQL's own words quote values and SQL, so they stay in the cause. */
export function translateError(error: unknown, context: ErrorContext): unknown {
  if (!(error instanceof Error) || !("code" in error) || typeof error.code !== "string") return error;
  if (error instanceof CallError || error === context.signal?.reason) return error;
  const { code } = error;
  const cause = { cause: error };
  if (code === "57014" && context.signal?.aborted) return context.signal.reason;
  const answered = error instanceof PostgresError || error.cause instanceof PostgresError;
  if (code === "25P03" || (error.cause instanceof PostgresError && error.cause.code === "25P03")) {
    return new CallError(
      "deadline_exceeded",
      "The transaction was idle past the limit idleTransactionMs. Nothing was saved.",
      { ...cause, reason: "idleTimeout" },
    );
  }
  if (code === "QUERY_TIMEOUT" && answered) {
    return new CallError("deadline_exceeded", "A statement ran past the limit statementTimeoutMs, and was cancelled.", {
      ...cause,
      reason: "statementTimeout",
    });
  }
  if (
    !(error instanceof PostgresError) ||
    error.severity === "FATAL" ||
    code.startsWith("08") ||
    neverConnected.has(code)
  ) {
    return context.commits && !neverConnected.has(code)
      ? new CallError(
          "unknown",
          "The connection to the database broke during the commit. It is unknown whether the changes were saved.",
          { ...cause, reason: "outcomeUnknown" },
        )
      : new CallError("unavailable", "The database cannot be reached. Nothing was saved.", {
          ...cause,
          reason: "databaseUnreachable",
        });
  }

  if (code === "25006" || (code === "0A000" && standbyRefusals.has(error.routine))) {
    return new CallError("unavailable", "The database is read-only for now. Nothing was saved.", {
      ...cause,
      reason: "databaseReadOnly",
    });
  }
  if (code === "40P01") return new DeadlockError(error.message, cause);
  if (transient.has(code) || error.routine === "RevalidateCachedQuery") return new TransientError(error.message, cause);
  if (code.startsWith(forClients))
    return new RequestError(error.message, {
      ...cause,
      errors: [{ field: fieldOf(error.column_name, context), validator: "database", message: error.message }],
    });
  if (code.startsWith("23") || code === "44000") return violation(error, context);
  if (code === "42501")
    return new RequestError("The database does not permit this.", {
      ...cause,
      status: "authorizationFailure",
      reason: "databaseDenied",
    });
  if (code === "55P03")
    return new RequestError("A record is locked by another transaction, or by an earlier request of this queue.", {
      ...cause,
      reason: "locked",
    });
  if (code === "2201B")
    return new RequestError("A regular expression is invalid or too complex.", {
      ...cause,
      status: "invalidRequest",
      reason: "invalidCriteria",
    });
  // The routine is the one that gives up on a search with over 32 minus signs in a row.
  if (code === "54000" || code === "54001" || code === "54011" || error.routine === "pushOpStack")
    return new RequestError("The request is too large or too complex for the database.", {
      ...cause,
      status: "invalidRequest",
      reason: "tooComplex",
    });
  return (
    badValue(error, context) ??
    new RequestError("The database could not carry this out. The cause is in the server's log.", {
      ...cause,
      reason: "databaseError",
    })
  );
}

function violation(error: PostgresError, context: ErrorContext): RequestError {
  const { layout, statement } = context;
  const table = layout?.table;
  const constraint = table?.constraints.get(error.constraint_name ?? "");
  let [validator, message] = violations[error.code] ?? ["constraint", "Is not allowed by a rule of the database"];
  let columns = error.column_name && error.table_name !== undefined ? [error.column_name] : (constraint?.columns ?? []);

  // Both ends of a foreign key raise the same code. From the parent's end the key is another table's, or is not being set.
  const written = statement?.origins?.flatMap((origin) => (origin?.use === "value" ? origin.field : []));
  const setsKey = columns.some((column) => written?.includes(fieldOf(column, context)) ?? true);
  const isInsert = statement?.text.startsWith("INSERT") ?? false;
  if (error.code === "23001" || (error.code === "23503" && !isInsert && (!constraint || !setsKey))) {
    [validator, message] = ["onRemove", "Other records still refer to this one"];
    columns = layout?.source.primaryKey.map((field) => layout.columns.get(field)?.name ?? "") ?? [];
  }
  const parameter = originOf(error, context);
  const named = parameter ? [parameter.field] : columns.map((column) => fieldOf(column, context)).filter(Boolean);
  const tenant = layout?.source.tenantField?.name;
  const worded = layout && constraintMessage(error, layout, validator === "onRemove");
  const own = named.length > 1 ? named.filter((field) => field !== tenant) : named;
  const fields = worded?.field ? [worded.field] : own;
  message = worded?.message ?? message;
  const errors = (fields.length > 0 ? fields : [""]).map((field) => ({ field, validator, message }));
  return new RequestError(fields.length > 0 ? `${fields.join(", ")}: ${message}` : message, { errors, cause: error });
}

/** A value that only PostgreSQL can judge, such as the text of a uuid. */
function badValue(error: PostgresError, context: ErrorContext): RequestError | undefined {
  const origin = originOf(error, context);
  if (origin?.use === "criterion") {
    return new RequestError(`The value for "${origin.field}" is not one that the field can hold.`, {
      status: "invalidRequest",
      cause: error,
      reason: "invalidCriteria",
    });
  }
  const writes = context.statement?.origins?.filter((one) => one?.use === "value") ?? [];
  if (!origin && !(error.code.startsWith("22") && writes.length > 0)) return undefined;
  // A length or precision is checked after the parameter has been read, so PostgreSQL does not say whose it was.
  const suspects = error.code === "22003" ? writes.filter((one) => overflows(one?.field, context)) : writes;
  const field = origin?.field ?? (suspects.length === 1 ? suspects[0]?.field : undefined) ?? "";
  const message = field ? "Is not a value that this field can hold" : "A value does not fit its field";
  return new RequestError(field ? `${field}: ${message}` : message, {
    errors: [{ field, validator: "type", message }],
    cause: error,
  });
}

function overflows(name: string | undefined, { layout }: ErrorContext): boolean {
  const field = layout?.source.fieldsByName.get(name ?? "");
  return field !== undefined && layout?.columns.get(field)?.shape.held.name === "numeric";
}

/** When PostgreSQL cannot read a parameter, the last line of the error's context gives its number. */
function originOf(
  { where }: PostgresError,
  { statement }: ErrorContext,
): NonNullable<BuiltStatement["origins"]>[number] {
  const number = where
    ?.split("\n")
    .at(-1)
    ?.match(/^[^$"]*\$(\d+)(?: = |$)/)?.[1];
  return statement?.origins?.[Number(number) - 1];
}

function fieldOf(column: string | undefined, { layout }: ErrorContext): string {
  for (const [field, { name }] of layout?.columns ?? []) if (name === column) return field.name;
  return "";
}
