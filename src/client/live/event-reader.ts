import type { LiveEvent } from "../../model/live/live-event.ts";
import type { Subscriptions } from "../../model/live/subscription.ts";
import type { Core } from "../calls/core.ts";
import { onAbort, untilAborted } from "../calls/waiting.ts";
import { unreachable } from "../errors.ts";

const pollWaitMs = 25_000;

export interface ReplyHandler {
  /** The subscriptions, with the latest cursors. */
  subscriptions(): Subscriptions;
  onReply(events: readonly LiveEvent[], polling: boolean): void;
}

/** Reads replies from a stream or by polling, whichever gets through, and notices when none come. */
export class EventReader {
  polling: boolean;
  readonly #core: Core;
  /** How many connections in a row have gone silent. */
  #timeouts = 0;

  constructor(core: Core) {
    this.#core = core;
    this.polling = core.settings.live?.mode === "poll";
  }

  /** Runs until the connection breaks or the signal aborts, and then throws. */
  async run(handler: ReplyHandler, signal: AbortSignal): Promise<never> {
    const { mode = "auto", openTimeoutMs = 5000, silenceTimeoutMs = 10_000 } = this.#core.settings.live ?? {};
    const { session, transport, endpoint } = this.#core;
    const { polling } = this;
    const controller = new AbortController();
    const unlink = onAbort(signal, () => controller.abort());
    let timer: ReturnType<typeof setTimeout> | undefined;
    let replies = 0;

    // On a slow line a large reply looks like silence, so each silence makes the next wait longer.
    const resetTimeout = (ms: number, extraMs = 0): void => {
      clearTimeout(timer);
      // Local sources cannot fall silent, and a timer would keep a test's process alive.
      if (!endpoint) return;
      timer = setTimeout(() => controller.abort(), ms * 2 ** Math.min(this.#timeouts, 4) + extraMs);
    };
    const take = (events: readonly LiveEvent[]): void => {
      controller.signal.throwIfAborted();
      if (replies++ > 0 && (polling || events.length === 0)) this.#timeouts = 0;
      handler.onReply(events, polling);
    };
    const attempt = async () => ({
      token: await untilAborted(session.token(), controller.signal),
      signal: controller.signal,
    });

    try {
      while (polling) {
        // The first one returns at once, to show that the server is there.
        const waitMs = replies > 0 ? pollWaitMs : 0;
        resetTimeout(silenceTimeoutMs, waitMs);
        take(await transport.poll(handler.subscriptions(), waitMs, await attempt()));
      }
      resetTimeout(openTimeoutMs);
      for await (const events of transport.subscribe(handler.subscriptions(), await attempt())) {
        take(events);
        resetTimeout(silenceTimeoutMs);
      }
      throw unreachable("The server ended the stream.");
    } catch (error) {
      if (signal.aborted) throw error;
      const silent = controller.signal.aborted;
      if (silent) this.#timeouts++;
      // A proxy that fills a buffer first lets some replies through and then holds the rest, every time.
      if (mode === "auto") this.polling = !polling && silent && (replies === 0 || this.#timeouts > 1);
      throw silent ? unreachable("The connection has gone silent.") : error;
    } finally {
      clearTimeout(timer);
      unlink();
      controller.abort();
    }
  }
}
