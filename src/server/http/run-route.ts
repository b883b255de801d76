import { Code, ConnectError } from "@connectrpc/connect";
import { parseTimeout } from "@connectrpc/connect/protocol-connect";
import { LightSignal } from "../../model/runtime/call-signal.ts";
import { shortLived } from "../../model/runtime/short-lived.ts";
import { anonymous } from "../auth/identity.ts";
import type { NodeRequest, NodeResponse, Route, ServerContext } from "../feature.ts";
import type { CallTracker } from "../observability/call-tracker.ts";
import type { Intake } from "../traffic/intake.ts";
import { sendError, unsentBytes } from "./send-reply.ts";

/** Node fires a timer at once if it is set for longer than this, which is about 25 days. */
export const maxTimeoutMs = 2 ** 31 - 1;

/** Gives a plain HTTP route what a Connect method has: a known caller, a signal, and errors that are safe to send. */
export async function runRoute(
  route: Route,
  request: NodeRequest,
  response: NodeResponse,
  intake: Intake,
  { authenticate, log }: ServerContext,
  tracker: CallTracker,
): Promise<void> {
  const signal = new LightSignal();
  const onClose = (): void => signal.abort(new ConnectError("the caller left", Code.Canceled));
  response.on("close", onClose);
  let deadline: NodeJS.Timeout | undefined;
  try {
    deadline = startDeadline(request, signal);
    const identity = route.isPublic ? anonymous : await authenticate(request.headers);
    await route.handle(shortLived({ request, response, identity, intake, signal }));
  } catch (error) {
    sendError(response, tracker.failed(request.headers, error, signal, log));
  } finally {
    clearTimeout(deadline);
    // All that is left of the call is what its caller has yet to read.
    intake.memory.resize(unsentBytes(response));
    // Every response closes in the end. Aborting then would build an error, with its stack, for each call.
    response.off("close", onClose);
  }
}

function startDeadline(request: NodeRequest, signal: LightSignal): NodeJS.Timeout | undefined {
  const header = request.headers["connect-timeout-ms"];
  if (header === undefined) return undefined;
  const { timeoutMs, error } = parseTimeout(String(header), maxTimeoutMs);
  if (error) throw error;
  const timedOut = (): ConnectError => new ConnectError("the operation timed out", Code.DeadlineExceeded);
  if (timeoutMs === 0) throw timedOut();
  return setTimeout(() => signal.abort(timedOut()), timeoutMs);
}
