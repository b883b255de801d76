import {
  context,
  ProxyTracerProvider,
  propagation,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
} from "@opentelemetry/api";
import type { NodeRequest } from "../feature.ts";

/** Runs a call in a span that continues its caller's trace. Until the app registers an SDK there is none, and no cost. */
export function traced(method: string, request: NodeRequest, run: (span?: Span) => void): void {
  const provider = trace.getTracerProvider();
  const tracer =
    provider instanceof ProxyTracerProvider ? provider.getDelegateTracer("dsrpc") : provider.getTracer("dsrpc");
  if (!tracer) {
    run();
    return;
  }
  // The app's HTTP instrumentation may have continued the trace already.
  const parent = trace.getActiveSpan() ? context.active() : propagation.extract(context.active(), request.headers);
  const attributes = { "rpc.method": method, "dsrpc.request_id": String(request.headers["x-request-id"]) };
  tracer.startActiveSpan(method, { kind: SpanKind.SERVER, attributes }, parent, run);
}

/** These are the server's failures. The other codes are the caller's. */
const faults = new Set(["unknown", "internal", "unavailable", "deadline_exceeded"]);

export function endSpan(span: Span, code: string): void {
  span.setAttribute("rpc.response.status_code", code);
  if (faults.has(code)) span.setStatus({ code: SpanStatusCode.ERROR });
  span.end();
}
