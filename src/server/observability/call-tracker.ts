import type { IncomingHttpHeaders } from "node:http";
import type { ConnectError } from "@connectrpc/connect";
import { codeToString } from "@connectrpc/connect/protocol-connect";
import type { CallError } from "../../model/errors.ts";
import type { CallSignal } from "../../model/runtime/call-signal.ts";
import type { Limits } from "../../model/runtime/limits.ts";
import type { Log } from "../../model/runtime/log.ts";
import type { Authenticator } from "../auth/authenticator.ts";
import type { Identity } from "../auth/identity.ts";
import { callHeader } from "../auth/request-headers.ts";
import { fromCallError, toConnectError } from "../connect/to-connect-error.ts";
import type { NodeRequest, NodeResponse } from "../feature.ts";
import { breakOff } from "../http/send-reply.ts";
import type { Intake } from "../traffic/intake.ts";
import { Place, type Traffic, userKey } from "../traffic/traffic.ts";
import { Metrics } from "./metrics.ts";
import { type CallKind, RunningCall } from "./running-call.ts";
import { endSpan, traced } from "./tracing.ts";

/** While memory is short, a caller who has read nothing for this long makes way. */
const shortStallMs = 5000;

/** The calls that are under way. It names, counts, times and traces them, and refuses those past a limit. */
export class CallTracker {
  readonly metrics = new Metrics();
  readonly #limits: Limits;
  readonly #traffic: Traffic;
  /**
   * By number, and so oldest first. With a Map, which makes new tables as entries come and go, a small call took about a
   * twentieth more CPU.
   */
  readonly #running: Record<number, RunningCall> = {};
  #lastNumber = 0;
  /** The budget's count at the last sweep. */
  #refusals = 0;

  constructor(traffic: Traffic, closing: AbortSignal) {
    const { limits, budget } = traffic;
    this.#limits = limits;
    this.#traffic = traffic;
    this.metrics.add([
      { name: "dsrpc_calls_running", help: "Calls under way, streams apart", read: () => traffic.calls },
      { name: "dsrpc_memory_used_bytes", help: "What calls and streams hold of the budget", read: () => budget.used },
      { name: "dsrpc_memory_limit_bytes", help: "The limit maxMemoryBytes", read: () => budget.limit },
      {
        name: "dsrpc_memory_refusals_total",
        help: "Work that was refused or cut short for want of memory",
        isCounter: true,
        read: () => budget.refusals,
      },
    ]);
    const sweep = setInterval(() => this.#sweep(), Math.min(limits.slowRequestMs / 4, 1000)).unref();
    closing.addEventListener("abort", () => clearInterval(sweep));
  }

  track(kind: CallKind, request: NodeRequest, response: NodeResponse, handle: (intake: Intake) => void): void {
    const { headers } = request;
    const number = ++this.#lastNumber;
    const call = new RunningCall(kind, request, response, new Place(this.#traffic, request, kind.isLong));
    headers["x-request-id"] = call.requestId;
    headers[callHeader] = String(number);
    response.setHeader("x-request-id", call.requestId);
    this.#running[number] = call;
    response.on("close", () => {
      if (!this.#running[number]) return;
      delete this.#running[number];
      this.#end(call);
    });
    traced(kind.method, request, (span) => {
      call.span = span;
      handle(call.place);
    });
  }

  /** For a call that has only just been handed on, and so cannot have ended. */
  intakeOf(headers: Headers): Intake {
    return (this.#find(headers) as RunningCall).place;
  }

  /** Admits a call before it is authenticated, and holds its caller to their quotas after. */
  guard(authenticator: Authenticator): Authenticator {
    return async (headers) => {
      const call = this.#find(headers);
      const place = call?.place;
      place?.admit();
      let identity: Identity;
      try {
        identity = await authenticator(headers);
      } catch (error) {
        // Whoever sends a bad token is not signed in either.
        place?.identify(undefined);
        throw error;
      }
      const { user, guestId } = identity.caller;
      // The call is not found if its caller has left, or an interceptor has replaced its headers.
      if (place) place.identify(user);
      else if (user) this.#traffic.users.countCall(userKey(user));
      return {
        caller: { user, guestId, requestId: call?.requestId, memory: place?.memory },
        expiresAt: identity.expiresAt,
        check: identity.check,
      };
    };
  }

  /** Notes that a call has failed, and returns what its caller is told. */
  failed(headers: Headers | IncomingHttpHeaders, error: unknown, signal: CallSignal, log: Log): ConnectError {
    const call = this.#find(headers);
    const reported = toConnectError(error, signal, log, call?.requestId);
    if (call) call.code = codeToString(reported.code);
    return reported;
  }

  /** The same for a call that was refused as its message arrived. */
  refused(headers: Headers, error: CallError): ConnectError {
    const call = this.#find(headers);
    if (call) call.code = error.code;
    call?.place.memory.resize(0);
    return fromCallError(error);
  }

  #find(headers: Headers | IncomingHttpHeaders): RunningCall | undefined {
    return this.#running[Number(headers instanceof Headers ? headers.get(callHeader) : headers[callHeader])];
  }

  #end(call: RunningCall): void {
    const { response } = call;
    const { method } = call.kind;
    call.place.release();
    call.unsent?.close();
    const code =
      call.code ?? (!response.writableEnded ? "canceled" : response.statusCode < 400 ? "ok" : "invalid_argument");
    this.metrics.calls.inc({ method, code });
    if (!call.kind.isLong) this.metrics.seconds.observe({ method }, (performance.now() - call.began) / 1000);
    if (call.span) endSpan(call.span, code);
  }

  /** Ends the calls whose callers have gone, are slow to send, or do not read. */
  #sweep(): void {
    const { budget } = this.#traffic;
    const isShort = budget.isShort || budget.refusals > this.#refusals;
    this.#refusals = budget.refusals;
    const now = performance.now();
    for (const call of Object.values(this.#running)) {
      const { kind, response } = call;
      if (call.connection?.destroyed) {
        // Node says nothing to a response that was waiting behind another on its connection.
        response.emit("close");
      } else if (call.arrivingMs(now) >= this.#limitMs(kind)) {
        call.code = "deadline_exceeded";
        response.destroy();
      } else if (call.stalledMs(now) >= this.#patienceMs(call, isShort)) {
        call.code = "deadline_exceeded";
        breakOff(response);
        // A response that waits behind another has no socket yet.
        call.connection?.destroy();
      }
    }
  }

  #patienceMs({ kind, response }: RunningCall, isShort: boolean): number {
    if (isShort) return Math.min(this.#limits.slowRequestMs, shortStallMs);
    return kind.isEndless && !response.writableEnded ? Number.POSITIVE_INFINITY : this.#limitMs(kind);
  }

  #limitMs(kind: CallKind): number {
    const { slowRequestMs, transferIdleMs } = this.#limits;
    return kind.isLong ? Math.max(slowRequestMs, transferIdleMs) : slowRequestMs;
  }
}
