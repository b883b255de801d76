import { randomUUID } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import type { ConnectError } from "@connectrpc/connect";
import { codeToString } from "@connectrpc/connect/protocol-connect";
import type { Span } from "@opentelemetry/api";
import type { CallSignal } from "../../engine/call-signal.ts";
import type { Limits } from "../../engine/limits.ts";
import type { Log } from "../../engine/log.ts";
import { CallError } from "../../model/errors.ts";
import type { Authenticator } from "../authentication/authenticator.ts";
import type { NodeRequest, NodeResponse } from "../feature.ts";
import { toConnectError } from "../to-connect-error.ts";
import { Metrics } from "./metrics.ts";
import { endSpan, traced } from "./tracing.ts";
import { UserQuotas } from "./user-quotas.ts";

export interface CallKind {
  /** One of a few names, since it is a label of the metrics. */
  readonly method: string;
  /** A stream, a long poll or a transfer. */
  readonly isLong: boolean;
}

interface RunningCall extends CallKind {
  readonly request: NodeRequest;
  readonly response: NodeResponse;
  readonly requestId: string;
  readonly began: number;
  /** Its stated size, once it has been admitted. */
  bytes?: number;
  code?: string;
  span?: Span;
  closeStream?: () => void;
}

/** Connect shows interceptors only a copy of the headers, so this one leads from there back to the call. */
const callHeader = "dsrpc-call";
const usableId = /^[\w.:-]{1,100}$/;

/** The calls that are under way. It names, counts, times and traces them, and turns away what is too much. */
export class Traffic {
  readonly metrics = new Metrics();
  readonly #limits: Limits;
  readonly #quotas: UserQuotas;
  readonly #running = new Map<string, RunningCall>();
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

  follow({ method, isLong }: CallKind, request: NodeRequest, response: NodeResponse, handle: () => void): void {
    const { headers } = request;
    const given = headers["x-request-id"];
    const requestId = typeof given === "string" && usableId.test(given) ? given : randomUUID();
    const number = String(++this.#lastNumber);
    const call: RunningCall = { method, isLong, request, response, requestId, began: performance.now() };
    headers["x-request-id"] = requestId;
    headers[callHeader] = number;
    response.setHeader("x-request-id", requestId);
    this.#running.set(number, call);
    response.on("close", () => {
      this.#running.delete(number);
      this.#end(call);
    });
    traced(method, request, (span) => {
      call.span = span;
      handle();
    });
  }

  /** Admits a call before it is authenticated, so that refusing is cheap, and holds its user to their quotas after. */
  guard(authenticator: Authenticator): Authenticator {
    return async (headers) => {
      const call = this.#find(headers);
      if (call && !call.isLong && call.bytes === undefined) this.#admit(call);
      const identity = await authenticator(headers);
      const { user } = identity.caller;
      if (user) this.#quotas.countCall(user);
      if (user && call?.isLong && this.#find(headers)) call.closeStream ??= this.#quotas.openStream(user);
      return { ...identity, caller: { ...identity.caller, requestId: call?.requestId } };
    };
  }

  /** Notes that a call has failed, and returns what its caller is told. */
  failed(headers: Headers | IncomingHttpHeaders, error: unknown, signal: CallSignal, log: Log): ConnectError {
    const call = this.#find(headers);
    const told = toConnectError(error, signal, log, call?.requestId);
    if (call) call.code = codeToString(told.code);
    return told;
  }

  #find(headers: Headers | IncomingHttpHeaders): RunningCall | undefined {
    return this.#running.get(String(headers instanceof Headers ? headers.get(callHeader) : headers[callHeader]));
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
    const { method, response } = call;
    if (call.bytes !== undefined) {
      this.#admitted--;
      this.#bytes -= call.bytes;
    }
    call.closeStream?.();
    const code =
      call.code ?? (!response.writableEnded ? "canceled" : response.statusCode < 400 ? "ok" : "invalid_argument");
    this.metrics.calls.inc({ method, code });
    if (!call.isLong) this.metrics.seconds.observe({ method }, (performance.now() - call.began) / 1000);
    if (call.span) endSpan(call.span, code);
  }

  #dropSlowRequests(): void {
    const tooOld = performance.now() - this.#limits.slowRequestMs;
    for (const call of this.#running.values()) {
      if (call.began > tooOld) return;
      if (call.isLong || call.request.complete || call.request.method === "GET") continue;
      call.code = "deadline_exceeded";
      call.response.destroy();
    }
  }
}

function overloaded(limit: string, value: number): CallError {
  return new CallError(
    "resource_exhausted",
    `The server is at its limit ${limit}, ${value}. Nothing was saved, so try again shortly.`,
  );
}
