/** Work that has run this long is waiting for the database, and no longer counts as fresh. */
const freshMs = 20;

/** How long after their last call another user counts as present. */
const presentMs = 10_000;

/**
 * Free connections do not help a caller while a flood of quick calls keeps the node's one thread busy: each of their steps
 * waits for a whole pool's results to be handled. So while others are present, a user with a long line has one piece of
 * fresh work at a time. Slow work still fills their share of the pool.
 */
export class Pacing {
  readonly #longLine: number;
  readonly #wake: () => void;
  /** Who came last and when, and when anybody else did. */
  #lastUser: string | undefined;
  #lastAt = Number.NEGATIVE_INFINITY;
  #otherAt = Number.NEGATIVE_INFINITY;
  /** By user, the latest work that was let in from a long line, until it ends. */
  readonly #latest = new Map<string, { readonly work: object; readonly at: number }>();
  #timer: NodeJS.Timeout | undefined;

  /** `wake` is called when somebody who was held back may go on. */
  constructor(longLine: number, wake: () => void) {
    this.#longLine = longLine;
    this.#wake = wake;
  }

  /** `waiting` is the length of the user's line. Visitors and server code are many as one, so they are never paced. */
  holdsBack(user: string | undefined, waiting: number): boolean {
    const latest = user !== undefined && waiting >= this.#longLine ? this.#latest.get(user) : undefined;
    if (!latest) return false;
    const now = performance.now();
    const otherAt = user === this.#lastUser ? this.#otherAt : this.#lastAt;
    if (now - latest.at >= freshMs || now - otherAt > presentMs) return false;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.#wake();
    }, freshMs);
    return true;
  }

  started(work: object, user: string | undefined, waiting: number): void {
    if (user === undefined) return;
    if (user !== this.#lastUser) this.#otherAt = this.#lastAt;
    this.#lastUser = user;
    this.#lastAt = performance.now();
    if (waiting >= this.#longLine) this.#latest.set(user, { work, at: this.#lastAt });
  }

  ended(work: object, user: string | undefined): void {
    if (this.#latest.size > 0 && user !== undefined && this.#latest.get(user)?.work === work) this.#latest.delete(user);
  }
}
