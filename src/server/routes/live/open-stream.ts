import type { PollRequest, SubscribeRequest } from "../../../../gen/dsrpc/v1/live_service_pb.ts";
import { serverClosing } from "../../../live/open-live.ts";
import type { Outbox } from "../../../live/stream/outbox.ts";
import { splitEvents } from "../../../live/stream/split-events.ts";
import { subscriptionError } from "../../../live/stream/subscription-error.ts";
import { CallError } from "../../../model/errors.ts";
import type { LiveEvent } from "../../../model/live/live-event.ts";
import type { Subscription } from "../../../model/live/subscription.ts";
import { recordFormatEnum } from "../../../wire/enums.ts";
import { subscriptionsFromMessage } from "../../../wire/live/subscription-message.ts";
import type { RecordFormat } from "../../../wire/queue-message.ts";
import type { Identity } from "../../auth/identity.ts";
import { keepChecking } from "../../auth/keep-checking.ts";
import type { ServerContext } from "../../feature.ts";
import { maxTimeoutMs } from "../../http/run-route.ts";

/** Just under the 3 seconds that are promised. */
const keepaliveMs = 2900;
/** No header goes out before the first reply, so that one does not wait long for an event. */
const firstReplyMs = 200;

export interface Stream {
  readonly outbox: Outbox;
  readonly subscriptions: readonly Subscription[];
  readonly format: RecordFormat;
}

export type OpenStream = (message: SubscribeRequest | PollRequest, identity: Identity, signal: AbortSignal) => Stream;

/**
 * A stream ends when its caller leaves or is no longer who they were, its token expires or the server closes, whether
 * or not it is being read.
 */
export function streamOpener({ live, closing, log }: ServerContext): OpenStream {
  const open = new Set<Outbox>();
  closing.addEventListener("abort", () => {
    for (const outbox of open) outbox.end(serverClosing());
  });
  return (message, identity, signal) => {
    const { caller, expiresAt } = identity;
    if (closing.aborted) throw serverClosing();
    signal.throwIfAborted();
    const format = recordFormatEnum.optional(message.recordFormat, "recordFormat") ?? "records";
    const faults: LiveEvent[] = [];
    const request = subscriptionsFromMessage(message, (subscriptionId, error) =>
      faults.push({ subscriptionId, error: subscriptionError(error, log) }),
    );
    const outbox = live.streams.open(request, caller);
    outbox.push(faults);

    const leave = (): void => outbox.end(signal.reason);
    const expire = (): void =>
      outbox.end(
        new CallError("unauthenticated", "The token has expired. Resume with a new one.", { reason: "tokenExpired" }),
      );
    const timer =
      expiresAt === undefined ? undefined : setTimeout(expire, Math.min(expiresAt - Date.now(), maxTimeoutMs));
    signal.addEventListener("abort", leave);
    open.add(outbox);
    if (!outbox.signal.aborted)
      outbox.onEnd(keepChecking(identity, { log, comparesClaims: true, end: (error) => outbox.end(error) }));
    outbox.onEnd(() => {
      clearTimeout(timer);
      signal.removeEventListener("abort", leave);
      open.delete(outbox);
    });
    return { outbox, subscriptions: request.subscriptions, format };
  };
}

/** A stream's replies, keepalives among them. It ends only by throwing the reason. */
export async function* repliesOf(outbox: Outbox): AsyncGenerator<readonly LiveEvent[]> {
  try {
    for (let waitMs = firstReplyMs; ; waitMs = keepaliveMs) {
      for (const reply of splitEvents(await outbox.take(waitMs))) {
        outbox.signal.throwIfAborted();
        yield reply;
      }
    }
  } finally {
    outbox.end(undefined);
  }
}
