import { RequestError } from "../../model/errors.ts";

/** A write that does not join its queue's transaction may be waiting for that very queue, which would never end. */
const maxWaitMs = 30_000;

/** Lets one holder go on at a time, in the order in which they came. */
export class Turns {
  #last: Promise<unknown> = Promise.resolve();

  /** Resolves to the function that ends the turn. */
  take(signal?: AbortSignal): Promise<() => void> {
    const before = this.#last;
    return new Promise((resolve, reject) => {
      const turn = new Promise<void>((end) => {
        const leave = (reason: unknown): void => {
          stopWaiting();
          end();
          reject(reason);
        };
        const abort = (): void => leave(signal?.reason);
        const timer = setTimeout(
          () => leave(new RequestError("Another queue kept the store too long.", { reason: "locked" })),
          maxWaitMs,
        );
        const stopWaiting = (): void => {
          clearTimeout(timer);
          signal?.removeEventListener("abort", abort);
        };
        signal?.addEventListener("abort", abort);
        before.then(() => {
          stopWaiting();
          resolve(end);
        });
      });
      this.#last = before.then(() => turn);
    });
  }
}
