import { randomUUID } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import type { ConnectError } from "@connectrpc/connect";
import { codeToString } from "@connectrpc/connect/protocol-connect";
import type { Span } from "@opentelemetry/api";
import { CallError } from "../../model/errors.ts";
import type { CallSignal } from "../../model/runtime/call-signal.ts";
import type { Limits } from "../../model/runtime/limits.ts";
import type { Log } from "../../model/runtime/log.ts";
import type { Authenticator } from "../auth/authenticator.ts";
import { callHeader } from "../auth/request-headers.ts";
import { toConnectError } from "../connect/to-connect-error.ts";
import type { NodeRequest, NodeResponse } from "../feature.ts";
import { Metrics } from "./metrics.ts";
import { endSpan, traced } from "./tracing.ts";
import { UserQuotas } from "./user-quotas.ts";

export interface CallKind {
  /** One of a few names, since it is a label of the metrics. */
  readonly method: string;
  /** A stream, a long poll or a transfer. */
  readonly isLong: boolean;
}

/** A class, since V8 learns to allocate a literal here in the old generation, where it would keep each request alive. */
class RunningCall {
  readonly kind: CallKind;
  readonly request: NodeRequest;
  readonly response: NodeResponse;
  readonly requestId: string;
  readonly began = performance.now();
  /** Its stated size, once it has been admitted. */
  bytes: number | undefined;
  code: string | undefined;
  span: Span | undefined;
  closeStream: (() => void) | undefined;

  constructor(kind: CallKind, request: NodeRequest, response: NodeResponse) {
    const given = request.headers["x-request-id"];
    this.kind = kind;
    this.request = request;
    this.response = response;
    this.requestId = typeof given === "string" && usableId.test(given) ? given : randomUUID();
  }
}

const usableId = /^[\w.:-]{1,100}$/;

/** The calls that are under way. It names, counts, times and traces them, and refuses those past a limit. */
export class CallTracker {
  readonly metrics = new Metrics();
  readonly #limits: Limits;
  readonly #quotas: UserQuotas;
  /**
   * By number, and so oldest first. With a Map, which makes new tables as entries come and go, a small call took about a
   * twentieth more CPU.
   */
  readonly #running: Record<number, RunningCall> = {};
  #lastNumber = 0;
  #admitted = 0;
  #bytes = 0;

  constructor(limits: Limits, closing: AbortSignal) {
    this.#limits = limits;
    this.#quotas = new UserQuotas(limits);
    this.metrics.add([
      { name: "dsrpc_calls_running", help: "Calls under way, streams apart", read: () => this.#admitted },
    ]);
    const sweep = setInterval(() => this.#dropSlowRequests(), Math.min(limits.slowRequestMs / 4, 5000)).unref();
    closing.addEventListener("abort", () => clearInterval(sweep));
  }

  track(kind: CallKind, request: NodeRequest, response: NodeResponse, handle: () => void): void {
    const { headers } = request;
    const number = ++this.#lastNumber;
    const call = new RunningCall(kind, request, response);
    headers["x-request-id"] = call.requestId;
    headers[callHeader] = String(number);
    response.setHeader("x-request-id", call.requestId);
    this.#running[number] = call;
    response.on("close", () => {
      delete this.#running[number];
      this.#end(call);
    });
    traced(kind.method, request, (span) => {
      call.span = span;
      handle();
    });
  }

  /** Admits a call before it is authenticated, so that refusing is cheap, and holds its user to their quotas after. */
  guard(authenticator: Authenticator): Authenticator {
    return async (headers) => {
      const call = this.#find(headers);
      if (call && !call.kind.isLong && call.bytes === undefined) this.#admit(call);
      const identity = await authenticator(headers);
      const { user, guestId } = identity.caller;
      if (user) this.#quotas.countCall(user);
      if (user && call?.kind.isLong && this.#find(headers)) call.closeStream ??= this.#quotas.openStream(user);
      return {
        caller: { user, guestId, requestId: call?.requestId },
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

  #find(headers: Headers | IncomingHttpHeaders): RunningCall | undefined {
    return this.#running[Number(headers instanceof Headers ? headers.get(callHeader) : headers[callHeader])];
  }

  #admit(call: RunningCall): void {
    const { maxConcurrentCalls, maxConcurrentBytes, maxRequestBytes } = this.#limits;
    const bytes = Math.min(Number(call.request.headers["content-length"] ?? 0), maxRequestBytes);
    if (this.#admitted >= maxConcurrentCalls) throw overloaded("maxConcurrentCalls", maxConcurrentCalls);
    if (this.#admitted > 0 && this.#bytes + bytes > maxConcurrentBytes)
      throw overloaded("maxConcurrentBytes", maxConcurrentBytes);
    call.bytes = bytes;
    this.#admitted++;
    this.#bytes += bytes;
  }

  #end(call: RunningCall): void {
    const { response } = call;
    const { method } = call.kind;
    if (call.bytes !== undefined) {
      this.#admitted--;
      this.#bytes -= call.bytes;
    }
    call.closeStream?.();
    const code =
      call.code ?? (!response.writableEnded ? "canceled" : response.statusCode < 400 ? "ok" : "invalid_argument");
    this.metrics.calls.inc({ method, code });
    if (!call.kind.isLong) this.metrics.seconds.observe({ method }, (performance.now() - call.began) / 1000);
    if (call.span) endSpan(call.span, code);
  }

  #dropSlowRequests(): void {
    const tooOld = performance.now() - this.#limits.slowRequestMs;
    for (const call of Object.values(this.#running)) {
      if (call.began > tooOld) return;
      if (call.kind.isLong || call.request.complete || call.request.method === "GET") continue;
      call.code = "deadline_exceeded";
      call.response.destroy();
    }
  }
}

function overloaded(limit: string, value: number): CallError {
  return new CallError(
    "resource_exhausted",
    `The server is at its limit ${limit}, ${value}. Nothing was saved, so try again shortly.`,
    { reason: "serverBusy" },
  );
}
