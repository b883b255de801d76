import type { CallOptions } from "../client-options.ts";
import { CallFailedError, hasCode } from "../errors.ts";
import type { Core } from "./core.ts";
import { sameUser } from "./same-user.ts";
import type { Attempt } from "./transport.ts";
import { aborted, backOff, onAbort, untilAborted } from "./waiting.ts";

export interface RetryOptions<T> extends CallOptions {
  /** False if a second sending could save a second time. */
  readonly repeatable?: boolean;
  readonly writes?: boolean;
  readonly idempotencyKey?: string;
  /** Whether a reply asks for a login, and saved nothing. */
  needsLogin?(reply: T): boolean;
}

/** Sends a call. It retries with a backoff after a transient failure, and once after a login. */
export async function sendWithRetries<T>(
  core: Core,
  send: (attempt: Attempt) => Promise<T>,
  call: RetryOptions<T>,
): Promise<T> {
  const { session, settings } = core;
  const deadline = new CallDeadline(core, call.signal, call.timeoutMs ?? settings.timeoutMs ?? 120_000);
  const { signal } = deadline;
  // A retry uses the credentials that the call began with.
  let { credentials } = session;
  let failures = 0;
  let renewed = false;
  /** The first sending of a write whose outcome is unknown. */
  let inDoubt: { token: string | undefined; renewed: boolean } | undefined;

  const login = async (): Promise<boolean> => {
    if (renewed) return false;
    renewed = true;
    const again = await deadline.paused(untilAborted(session.renew(credentials), signal));
    credentials = session.credentials;
    return again;
  };

  // Idempotency keys are scoped to a user, so a retry as another user would save a second time.
  const nextToken = async (): Promise<string | undefined> => {
    const token = await untilAborted(session.token(credentials), signal);
    if (!inDoubt || sameUser(token, inDoubt.token)) return token;
    if (renewed === inDoubt.renewed) return inDoubt.token;
    throw loginLost();
  };

  const attempt = async (): Promise<T> => {
    const token = await nextToken();
    if (signal.aborted) throw aborted(signal);
    try {
      return await untilAborted(send({ token, signal, timeoutMs: deadline.remaining() }), signal);
    } catch (error) {
      const unanswered = hasCode(error, "unavailable", "unknown", "internal", "deadline_exceeded", "canceled");
      if (call.writes && unanswered) inDoubt ??= { token, renewed };
      throw error;
    }
  };

  try {
    for (;;) {
      try {
        const reply = await attempt();
        if (!call.needsLogin?.(reply)) return reply;
        if (await login()) continue;
        // The reply would say that nothing was saved.
        if (inDoubt) throw loginLost();
        return reply;
      } catch (error) {
        if (hasCode(error, "unauthenticated") && (await login())) continue;
        const isTransient = call.repeatable !== false && hasCode(error, "unavailable", "unknown", "aborted");
        if (!isTransient || ++failures >= (settings.retry?.attempts ?? 6)) throw error;
        await backOff(failures, settings.retry, signal);
      }
    }
  } catch (error) {
    if (!(error instanceof CallFailedError && inDoubt)) throw error;
    const { code, message, cause, reason } = error;
    throw new CallFailedError(code, message, { cause, reason, maybeSaved: true, idempotencyKey: call.idempotencyKey });
  } finally {
    deadline.release();
  }
}

function loginLost(): CallFailedError {
  const message = "The login ended before this write was answered. Repeat it as the same user, with the same key.";
  return new CallFailedError("unauthenticated", message, { reason: "loginRequired" });
}

/** A signal that aborts when the caller's does, when the time is up, or when the client is closed. */
class CallDeadline {
  readonly #controller = new AbortController();
  readonly signal = this.#controller.signal;
  readonly #timeoutMs: number;
  readonly #unlinks: (() => void)[];
  #timer: ReturnType<typeof setTimeout> | undefined;
  #deadline = 0;

  constructor(core: Core, signal: AbortSignal | undefined, timeoutMs: number) {
    const abort = (): void => this.#controller.abort(signal?.reason);
    // A longer timer would fire at once.
    this.#timeoutMs = timeoutMs < 2 ** 31 ? timeoutMs : 0;
    this.#unlinks = [onAbort(signal, abort), core.closing.add(abort)];
    if (core.closed) abort();
    this.#start();
  }

  remaining(): number | undefined {
    return this.#timeoutMs > 0 ? Math.max(1, Math.ceil(this.#deadline - performance.now())) : undefined;
  }

  /** A person takes their time to sign in, so the clock starts afresh after it. */
  paused<T>(wait: Promise<T>): Promise<T> {
    clearTimeout(this.#timer);
    return wait.finally(() => this.#start());
  }

  release(): void {
    clearTimeout(this.#timer);
    for (const unlink of this.#unlinks) unlink();
  }

  #start(): void {
    if (this.#timeoutMs <= 0) return;
    this.#deadline = performance.now() + this.#timeoutMs;
    this.#timer = setTimeout(
      () => this.#controller.abort(new DOMException("Timed out", "TimeoutError")),
      this.#timeoutMs,
    );
  }
}
