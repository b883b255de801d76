import type { Properties } from "./isc.ts";

/** An event of `dsrpc.v1.LiveService`, in JSON. */
export interface LiveEvent {
  readonly subscriptionId: string;
  readonly cursor?: string;
  readonly changes?: { readonly reset?: boolean; readonly upserted?: Properties[]; readonly removed?: Properties[] };
  readonly message?: { readonly data?: unknown };
  readonly error?: { readonly message?: string };
}

export interface PollerOptions {
  /** Calls a method of the service. It rejects when the call fails. */
  call(method: string, message: object, signal: AbortSignal): Promise<{ readonly events?: readonly LiveEvent[] }>;
  onConnection(isUp: boolean, cause?: unknown): void;
}

export interface Poller {
  /** Follows a `watch` or a `channel`. Under an id that is in use, it takes the other's place. */
  follow(id: string, target: object, onEvent: (event: LiveEvent) => void): void;
  drop(id: string): void;
  ids(): string[];
}

/** Keeps one long poll open for all subscriptions. After a disconnect, each resumes from its cursor. */
export function createPoller({ call, onConnection }: PollerOptions): Poller {
  const subscriptions = new Map<string, { target: object; cursor?: string; onEvent(event: LiveEvent): void }>();
  /** Longer than the server ever waits before it answers. */
  const silenceMs = 40_000;
  let running: AbortController | undefined;

  function restart(): void {
    running?.abort();
    running = new AbortController();
    // Several changes in a row make one request.
    setTimeout(pollUntil, 0, running.signal);
  }

  async function pollUntil(stopped: AbortSignal): Promise<void> {
    let failures = 0;
    let isUp = false;
    while (!stopped.aborted && subscriptions.size > 0) {
      try {
        const events = await poll(stopped, isUp);
        if (stopped.aborted) return;
        [failures, isUp] = [0, true];
        onConnection(true);
        events.forEach(deliver);
      } catch (error) {
        if (stopped.aborted) return;
        isUp = false;
        onConnection(false, error);
        const pauseMs = Math.min(250 * 2 ** failures++, 15_000) * (0.5 + Math.random() / 2);
        await new Promise((resolve) => setTimeout(resolve, pauseMs));
      }
    }
    if (!stopped.aborted) onConnection(false);
  }

  async function poll(stopped: AbortSignal, mayWait: boolean): Promise<readonly LiveEvent[]> {
    const message = {
      subscriptions: [...subscriptions].map(([id, { target, cursor }]) => ({ id, cursor, ...target })),
      timeZone: Intl.DateTimeFormat().resolvedOptions().timeZone,
      waitMs: mayWait ? undefined : 0,
    };
    const { events = [] } = await call("Poll", message, AbortSignal.any([stopped, AbortSignal.timeout(silenceMs)]));
    return events;
  }

  function deliver(event: LiveEvent): void {
    const subscription = subscriptions.get(event.subscriptionId);
    if (!subscription) return;
    if (event.cursor) subscription.cursor = event.cursor;
    if (event.error) subscriptions.delete(event.subscriptionId);
    try {
      subscription.onEvent(event);
    } catch (error) {
      // One of the page's callbacks has failed. The others still get their events.
      reportError(error);
    }
  }

  return {
    follow(id, target, onEvent) {
      const before = subscriptions.get(id);
      const isSame = JSON.stringify(before?.target) === JSON.stringify(target);
      subscriptions.set(id, { target, onEvent, cursor: isSame ? before?.cursor : undefined });
      restart();
    },
    drop(id) {
      if (subscriptions.delete(id)) restart();
    },
    ids: () => [...subscriptions.keys()],
  };
}
