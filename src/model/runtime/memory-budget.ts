import { CallError } from "../errors.ts";

/**
 * The bytes that one node may hold for its callers. Whatever holds some takes them through an account, and closing the
 * account gives all of them back.
 *
 * Three quarters are for anyone. Once those are gone, only small accounts can grow, out of the last quarter, and one
 * owner's accounts get at most half of that. So neither large work nor one caller's flood shuts out the others' small calls.
 */
export class MemoryBudget {
  readonly limit: number;
  /** The most that a small account holds. */
  readonly smallBytes: number;
  readonly #openBytes: number;
  #used = 0;
  #refusals = 0;
  /** Absent while the first three quarters have room. */
  #reserve: Reserve | undefined;

  constructor(limit: number) {
    this.limit = limit;
    this.smallBytes = Math.min(Math.max(limit / 256, 64 * 1024), limit / 8);
    this.#openBytes = limit * 0.75;
  }

  get used(): number {
    return this.#used;
  }

  /** How often work has been refused, or cut short. */
  get refusals(): number {
    return this.#refusals;
  }

  /** Only small accounts can grow. */
  get isShort(): boolean {
    return !this.isOpenTo(0);
  }

  /** The rest is for accounts. */
  get reserve(): Reserve {
    this.#reserve ??= new Reserve(this.limit - this.#openBytes);
    return this.#reserve;
  }

  isOpenTo(bytes: number): boolean {
    return this.#used + bytes <= this.#openBytes;
  }

  add(bytes: number): void {
    this.#used += bytes;
    // All that was borrowed fits in the open part by now, and a long stream must not keep its place in the reserve.
    if (this.#used <= this.#openBytes) this.#reserve = undefined;
  }

  /** Counts a refusal of an account that would have held `wanted`, and returns its error. */
  refuse(wanted: number): CallError {
    this.#refusals++;
    const limit = `limit maxMemoryBytes, ${this.limit}`;
    // Work is stopped as it grows, so its full size is not known. Told to wait, what can never fit would try for ever.
    if (wanted > this.#openBytes / 2) {
      const message = `This needs more memory than one call may have of the ${limit}. Send or ask for less at a time.`;
      return new CallError("resource_exhausted", message, { reason: "tooLargeForMemory" });
    }
    const message = `The server is at its ${limit}. Try again shortly, or send or ask for less at a time.`;
    return new CallError("resource_exhausted", message, { reason: "serverBusy" });
  }
}

/** Who has borrowed what of the last quarter. */
export class Reserve {
  readonly #limit: number;
  readonly #byOwner = new Map<string, number>();
  #used = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  hasRoom(bytes: number, owner: string): boolean {
    return this.#used + bytes <= this.#limit && (this.#byOwner.get(owner) ?? 0) + bytes <= this.#limit / 2;
  }

  add(bytes: number, owner: string): void {
    const borrowed = (this.#byOwner.get(owner) ?? 0) + bytes;
    this.#used += bytes;
    if (borrowed > 0) this.#byOwner.set(owner, borrowed);
    else this.#byOwner.delete(owner);
  }
}
