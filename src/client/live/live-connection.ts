import type { LiveEvent } from "../../model/live/live-event.ts";
import type { Core } from "../calls/core.ts";
import { randomId } from "../calls/random-id.ts";
import type { Credentials } from "../calls/session.ts";
import { backOff } from "../calls/waiting.ts";
import { CallFailedError, type ClientError, hasCode, toClientError } from "../errors.ts";
import { createStore, Listeners } from "../store.ts";
import { EventReader } from "./event-reader.ts";
import { type Subscriber, Subscribers } from "./subscribers.ts";

export interface ConnectionState {
  /** `idle` while there are no subscriptions or pins. */
  readonly status: "idle" | "connecting" | "connected" | "disconnected";
  /** Events come by long polling. */
  readonly polling?: boolean;
  /** Why it is disconnected. */
  readonly error?: ClientError;
}

type ConnectionEvent = "connect" | "disconnect";

/** A connection that breaks sooner than this counts as a failed attempt, so that the pauses still grow. */
const steadyMs = 10_000;
/** How often a token function is asked, so that watches follow it even if the app makes no call. */
const lookEveryMs = 2000;

/** The one stream of a client. It is open while there are subscriptions or pins, and reopens when they change. */
export class LiveConnection {
  readonly instanceId = randomId();
  readonly state = createStore<ConnectionState>({ status: "idle" });
  readonly #core: Core;
  readonly #emit: (event: ConnectionEvent) => void;
  readonly #subscribers: Subscribers;
  readonly #reader: EventReader;
  readonly #pins = new Listeners<void>();
  #running: AbortController | undefined;
  #scheduled = false;
  #looking: ReturnType<typeof setInterval> | undefined;
  /** The server may have dropped the pins. */
  #repin = false;
  /** The last login's credentials, until a stream accepts them. If they are refused, another login would not help. */
  #unconfirmed: Credentials | undefined;

  constructor(core: Core, emit: (event: ConnectionEvent) => void) {
    this.#core = core;
    this.#emit = emit;
    this.#subscribers = new Subscribers(core);
    this.#reader = new EventReader(core);
    core.closing.add(() => this.#restart());
    core.session.changes.add((change) => {
      if (change === "expired") return;
      this.#subscribers.retryFailed();
      this.#repin = true;
      this.#restart();
    });
  }

  subscribe(subscriber: Subscriber): () => void {
    return this.#register(this.#subscribers.add(subscriber));
  }

  /** Keeps the stream open for a pin, and calls `repin` after each break. */
  keepPinned(repin: () => void): () => void {
    return this.#register(this.#pins.add(repin));
  }

  #register(remove: () => void): () => void {
    this.#restart();
    return () => {
      remove();
      this.#restart();
    };
  }

  /** The changes of one tick make one new stream. */
  #restart(): void {
    this.#running?.abort();
    if (this.#scheduled) return;
    this.#scheduled = true;
    queueMicrotask(() => {
      this.#scheduled = false;
      this.#keepLooking();
      if (this.#core.closed) this.#subscribers.failAll(new CallFailedError("canceled", "The client is closed."));
      if (this.#core.closed || this.#subscribers.resume().length + this.#pins.size === 0)
        return this.#setState({ status: "idle" });
      this.#running = new AbortController();
      void this.#run(this.#running.signal);
    });
  }

  /** Subscriptions that have failed count too, since they start again as the next user. */
  #keepLooking(): void {
    const { session, closed } = this.#core;
    clearInterval(this.#looking);
    if (closed || this.#subscribers.size + this.#pins.size === 0) return;
    this.#looking = setInterval(() => session.look(), lookEveryMs);
    // In Node, it must not keep the process alive.
    this.#looking.unref?.();
  }

  async #run(signal: AbortSignal): Promise<void> {
    const { session, settings } = this.#core;
    const { timeZone, firstDayOfWeek } = settings;
    let failures = 0;
    let accepted = false;
    const handler = {
      subscriptions: () => ({
        instanceId: this.instanceId,
        subscriptions: this.#subscribers.resume(),
        timeZone,
        firstDayOfWeek,
      }),
      onReply: (events: readonly LiveEvent[], polling: boolean): void => {
        accepted = true;
        this.#connected(polling);
        this.#subscribers.deliver(events, polling);
      },
    };
    if (this.state.store.getSnapshot().status === "idle") this.#setState({ status: "connecting" });

    while (!signal.aborted) {
      const { credentials } = session;
      const opened = performance.now();
      accepted = false;
      const error = toClientError(await this.#reader.run(handler, signal).catch((thrown) => thrown));
      if (signal.aborted) return;
      this.#repin = true;
      if (error.reason === "callerChanged") this.#subscribers.retryFailed();
      // The token expired or the user's rights changed in mid-stream. A new stream may well be accepted.
      const needsLogin = hasCode(error, "unauthenticated");
      if (needsLogin && accepted) continue;
      failures = accepted && performance.now() - opened > steadyMs ? 1 : failures + 1;
      this.#subscribers.interrupt();
      this.#setState({ status: "disconnected", error });
      if (needsLogin && (await this.#login(credentials))) continue;
      if (signal.aborted) return;
      if (needsLogin || hasCode(error, "invalid_argument", "permission_denied", "failed_precondition")) {
        this.#subscribers.failAll(error);
        return this.#core.report(error);
      }
      await backOff(failures, settings.retry, signal).catch(() => {});
    }
  }

  async #login(refused: Credentials): Promise<boolean> {
    const { session } = this.#core;
    const again = refused !== this.#unconfirmed && (await session.renew(refused));
    this.#unconfirmed = session.credentials;
    return again;
  }

  #connected(polling: boolean): void {
    const before = this.state.store.getSnapshot();
    this.#unconfirmed = undefined;
    if (this.#repin) this.#pins.emit();
    this.#repin = false;
    if (before.status !== "connected" || before.polling !== polling) this.#setState({ status: "connected", polling });
  }

  #setState(state: ConnectionState): void {
    const was = this.state.store.getSnapshot().status;
    if (was === "idle" && state.status === "idle") return;
    this.state.set(state);
    const connected = state.status === "connected";
    if (connected !== (was === "connected")) this.#emit(connected ? "connect" : "disconnect");
  }
}
