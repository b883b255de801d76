/** Says that a call's caller has left, or that its time is up. */
export type CallSignal = AbortSignal | LightSignal;

/**
 * As much of an `AbortSignal` as the engine and the database driver use. On Node 20, making a real one and listening to it
 * takes 40 µs, a seventh of a small call. So that is made only for code that needs one.
 */
export class LightSignal {
  aborted = false;
  reason: unknown;
  readonly #listeners = new Set<() => void>();
  #real: AbortSignal | undefined;

  abort(reason: unknown): void {
    if (this.aborted) return;
    this.aborted = true;
    this.reason = reason;
    for (const listener of this.#listeners) listener();
  }

  throwIfAborted(): void {
    if (this.aborted) throw this.reason;
  }

  addEventListener(_: "abort", listener: () => void): void {
    if (!this.aborted) this.#listeners.add(listener);
  }

  removeEventListener(_: "abort", listener: () => void): void {
    this.#listeners.delete(listener);
  }

  get real(): AbortSignal {
    if (!this.#real) {
      const controller = new AbortController();
      if (this.aborted) controller.abort(this.reason);
      this.addEventListener("abort", () => controller.abort(this.reason));
      this.#real = controller.signal;
    }
    return this.#real;
  }
}

/** The signal for the app's code. */
export function realSignal(signal: CallSignal | undefined): AbortSignal | undefined {
  return signal instanceof LightSignal ? signal.real : signal;
}
