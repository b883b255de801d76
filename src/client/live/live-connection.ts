import type { LiveEvent } from "../../model/live/live-event.ts";
import type { Core } from "../calls/core.ts";
import { randomId } from "../calls/random-id.ts";
import type { Credentials } from "../calls/session.ts";
import { backOff } from "../calls/waiting.ts";
import { CallFailedError, type ClientError, hasCode, toClientError } from "../errors.ts";
import { createStore, Listeners } from "../store.ts";
import { type Follower, Followers } from "./followers.ts";
import { Reception } from "./reception.ts";

export interface ConnectionState {
  /** `idle` while nothing is followed. */
  readonly status: "idle" | "connecting" | "connected" | "disconnected";
  /** Events come by long polling. */
  readonly polling?: boolean;
  /** Why it is disconnected. */
  readonly error?: ClientError;
}

type ConnectionEvent = "connect" | "disconnect";

/** A connection that breaks sooner than this counts as a failed attempt, so that the pauses still grow. */
const steadyMs = 10_000;

/** The one stream of a client. It is open while anything is followed or pinned, and opened anew when that changes. */
export class LiveConnection {
  readonly instanceId = randomId();
  readonly state = createStore<ConnectionState>({ status: "idle" });
  readonly #core: Core;
  readonly #emit: (event: ConnectionEvent) => void;
  readonly #followers: Followers;
  readonly #reception: Reception;
  readonly #pins = new Listeners<void>();
  #running: AbortController | undefined;
  #scheduled = false;
  /** The server may have dropped the pins. */
  #repin = false;
  /** What the last login gave, until a stream is accepted. If these are refused too, another login would not help. */
  #untried: Credentials | undefined;

  constructor(core: Core, emit: (event: ConnectionEvent) => void) {
    this.#core = core;
    this.#emit = emit;
    this.#followers = new Followers(core);
    this.#reception = new Reception(core);
    core.closing.add(() => this.#restart());
    core.session.changes.add((change) => {
      if (change === "expired") return;
      this.#followers.revive();
      this.#repin = true;
      this.#restart();
    });
  }

  follow(follower: Follower): () => void {
    return this.#hold(this.#followers.add(follower));
  }

  /** Keeps the stream open for a pin, and calls `repin` after each break. */
  keepPinned(repin: () => void): () => void {
    return this.#hold(this.#pins.add(repin));
  }

  #hold(remove: () => void): () => void {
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
      if (this.#core.closed) this.#followers.failAll(new CallFailedError("canceled", "The client is closed."));
      if (this.#core.closed || this.#followers.resume().length + this.#pins.size === 0)
        return this.#become({ status: "idle" });
      this.#running = new AbortController();
      void this.#run(this.#running.signal);
    });
  }

  async #run(signal: AbortSignal): Promise<void> {
    const { session, settings } = this.#core;
    const { timeZone, firstDayOfWeek } = settings;
    let failures = 0;
    let accepted = false;
    const receiver = {
      subscriptions: () => ({
        instanceId: this.instanceId,
        subscriptions: this.#followers.resume(),
        timeZone,
        firstDayOfWeek,
      }),
      onReply: (events: readonly LiveEvent[], polling: boolean): void => {
        accepted = true;
        this.#connected(polling);
        this.#followers.deliver(events, polling);
      },
    };
    if (this.state.store.getSnapshot().status === "idle") this.#become({ status: "connecting" });

    while (!signal.aborted) {
      const { credentials } = session;
      const opened = performance.now();
      accepted = false;
      const error = toClientError(await this.#reception.run(receiver, signal).catch((thrown) => thrown));
      if (signal.aborted) return;
      this.#repin = true;
      // A token that ran out may have a successor already, from the app's function.
      const needsLogin = hasCode(error, "unauthenticated");
      if (needsLogin && accepted) continue;
      failures = accepted && performance.now() - opened > steadyMs ? 1 : failures + 1;
      this.#followers.interrupt();
      this.#become({ status: "disconnected", error });
      if (needsLogin && (await this.#login(credentials))) continue;
      if (signal.aborted) return;
      if (needsLogin || hasCode(error, "invalid_argument", "permission_denied", "failed_precondition")) {
        this.#followers.failAll(error);
        return this.#core.report(error);
      }
      await backOff(failures, settings.retry, signal).catch(() => {});
    }
  }

  async #login(refused: Credentials): Promise<boolean> {
    const { session } = this.#core;
    const again = refused !== this.#untried && (await session.renew(refused));
    this.#untried = session.credentials;
    return again;
  }

  #connected(polling: boolean): void {
    const before = this.state.store.getSnapshot();
    this.#untried = undefined;
    if (this.#repin) this.#pins.emit();
    this.#repin = false;
    if (before.status !== "connected" || before.polling !== polling) this.#become({ status: "connected", polling });
  }

  #become(state: ConnectionState): void {
    const was = this.state.store.getSnapshot().status;
    if (was === "idle" && state.status === "idle") return;
    this.state.set(state);
    const connected = state.status === "connected";
    if (connected !== (was === "connected")) this.#emit(connected ? "connect" : "disconnect");
  }
}
