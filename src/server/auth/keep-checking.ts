import { inspect } from "node:util";
import { Code, ConnectError } from "@connectrpc/connect";
import { CallError, type CallErrorCode } from "../../model/errors.ts";
import type { Log } from "../../model/runtime/log.ts";
import { answerLastsMs, type Identity, type IdentityCheck } from "./identity.ts";

/** How long a call goes on while the app's code fails or does not answer. */
const graceMs = 5000;
const retryMs = 1000;
/** A timer may fire a little early, and would then be given the answer that is about to lapse. */
const marginMs = 10;

const refusals: readonly CallErrorCode[] = [
  "unauthenticated",
  "permission_denied",
  "invalid_argument",
  "failed_precondition",
  "not_found",
];

export interface CheckingOptions {
  readonly log: Log;
  /** Whether a change of the user's claims alone ends the call. */
  readonly comparesClaims: boolean;
  /** Ends the call. It is called at most once. */
  end(error: Error): void;
}

/**
 * For a long call: asks the app's code who is calling whenever its last answer lapses, and ends the call unless that is
 * the same user with the same rights. Returns what to call when the call is over.
 */
export function keepChecking(identity: Identity, { log, comparesClaims, end }: CheckingOptions): () => void {
  if (!identity.check) return () => {};
  const rights = rightsOf(identity, comparesClaims);
  let next: NodeJS.Timeout | undefined;
  let deadline: NodeJS.Timeout | undefined;
  let isOver = false;

  const stop = (): void => {
    isOver = true;
    clearTimeout(next);
    clearTimeout(deadline);
  };
  const fail = (error: Error): void => {
    stop();
    end(error);
  };
  const schedule = (check: IdentityCheck): void => {
    const waitMs = Math.max(0, check.askedAt + answerLastsMs - performance.now()) + marginMs;
    clearTimeout(deadline);
    next = setTimeout(ask, waitMs, check).unref();
    deadline = setTimeout(() => fail(unconfirmed()), waitMs + graceMs).unref();
  };
  const ask = async (check: IdentityCheck): Promise<void> => {
    try {
      const now = await check.repeat();
      if (isOver) return;
      if (now.check && rightsOf(now, comparesClaims) === rights) schedule(now.check);
      else fail(changed());
    } catch (error) {
      if (isOver) return;
      if (isRefusal(error)) return fail(error);
      const { requestId } = identity.caller;
      log.warn({ err: error, requestId }, "The caller of an open stream could not be checked again");
      next = setTimeout(ask, retryMs, check).unref();
    }
  };
  schedule(identity.check);
  return stop;
}

/** As text, because the app may change the object that it returned, and return it again. */
function rightsOf({ caller: { user } }: Identity, withClaims: boolean): string {
  const rights = [user?.id, user?.tenant, user?.roles?.toSorted() ?? [], withClaims && user?.claims];
  return inspect(rights, { depth: null, maxArrayLength: null, maxStringLength: null, sorted: true });
}

function isRefusal(error: unknown): error is Error {
  if (error instanceof ConnectError) return error.code === Code.Unauthenticated || error.code === Code.PermissionDenied;
  return error instanceof CallError && refusals.includes(error.code);
}

/** It has the code of an expired token, on which clients already open their stream again. */
function changed(): CallError {
  const message = "Your sign-in or your rights have changed since this call began. Make it again.";
  return new CallError("unauthenticated", message, { reason: "callerChanged" });
}

function unconfirmed(): CallError {
  return new CallError("unavailable", "The server could not check again who is calling. Try again.", {
    reason: "serviceUnreachable",
  });
}
