import type { Footprint } from "../../../engine/store.ts";
import type { Caller } from "../../../model/caller.ts";
import type { CallSignal } from "../../../model/runtime/call-signal.ts";
import { Pacing } from "./pacing.ts";

/** Who asks for a place, and what they could come to wait for while they have it. */
export interface Demand {
  readonly caller?: Caller;
  /** Read only when places are scarce. */
  readonly footprint?: Footprint;
}

export interface EntryOptions {
  /** It has lost a deadlock. Such work takes turns with its like on the same tables, so as not to deadlock again. */
  readonly afterDeadlock?: boolean;
  /** When this has passed, the wait fails with `WaitedTooLong`. */
  readonly timeoutMs?: number;
}

export class WaitedTooLong extends Error {}

/** Gives the place back. Only the first call counts. */
export type Release = () => void;

/** A class, for the reason given at shortLived. */
class Entrant {
  /** Its place is one of the reserve. */
  isInReserve = false;
  admit: ((release: Release) => void) | undefined;

  constructor(
    readonly demand: Demand,
    readonly afterDeadlock: boolean,
  ) {}

  /** Undefined for visitors and server code, who cannot be told apart. */
  get user(): string | undefined {
    const user = this.demand.caller?.user;
    return user && `${user.tenant ?? ""}\0${user.id}`;
  }

  shares(part: keyof Footprint, other: Entrant): boolean {
    const [own, theirs] = [this.demand.footprint?.[part], other.demand.footprint?.[part]];
    if (!own || !theirs) return false;
    const [few, many] = own.size < theirs.size ? [own, theirs] : [theirs, own];
    for (const name of few) if (many.has(name)) return true;
    return false;
  }
}

/**
 * Shares out a number of places, such as the connections of a pool. Nobody knows beforehand which work will wait for a
 * lock, so no work may take so many that it would leave none if it did.
 *
 * - Users who wait take turns, however much each has waiting.
 * - About a fifth of the places is a reserve: one for each user who has no other, and one for each use of a table.
 * - A flood of one user's is paced while others are present.
 * - Writes to one row go one after another anyway, so they get only a few places.
 */
export class Admission {
  readonly #common: number;
  readonly #reserve: number;
  readonly #perRow: number;
  readonly #holders = new Set<Entrant>();
  readonly #pacing: Pacing;
  #inReserve = 0;
  /** By user, in the order of their turns. */
  readonly #waiting = new Map<string | undefined, Set<Entrant>>();

  constructor(places: number) {
    // Three where the pool can spare them, since the readers and the writers of a locked table take one each.
    this.#reserve = places < 4 ? 0 : Math.max(Math.ceil(places / 5), Math.min(Math.floor(places / 3), 3));
    this.#common = places - this.#reserve;
    this.#perRow = Math.max(Math.ceil(places / 4), 3);
    this.#pacing = new Pacing(Math.max(places * 2, 40), () => this.#seatWaiting());
  }

  get waiting(): number {
    return [...this.#waiting.values()].reduce((sum, { size }) => sum + size, 0);
  }

  /** At once, where there is a place. Otherwise it rejects with the signal's reason when that aborts. */
  enter(demand: Demand, signal?: CallSignal, options?: EntryOptions): Release | Promise<Release> {
    const entrant = new Entrant(demand, options?.afterDeadlock === true);
    // Whoever is waiting cannot have a place that is free now, so this overtakes nobody who could.
    const isPaced = this.#waiting.size > 0 && this.#isPaced(entrant.user);
    return (isPaced ? undefined : this.#seat(entrant)) ?? this.#wait(entrant, signal, options?.timeoutMs);
  }

  #wait(entrant: Entrant, signal: CallSignal | undefined, timeoutMs = 0): Promise<Release> {
    const { user } = entrant;
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const line = this.#waiting.get(user) ?? new Set();
      const stop = (): void => {
        clearTimeout(timer);
        signal?.removeEventListener("abort", giveUp);
        line.delete(entrant);
        if (line.size === 0) this.#waiting.delete(user);
      };
      const giveUp = (): void => {
        stop();
        reject(signal?.aborted ? signal.reason : new WaitedTooLong());
      };
      const timer = timeoutMs > 0 ? setTimeout(giveUp, timeoutMs) : undefined;
      signal?.addEventListener("abort", giveUp);
      entrant.admit = (release) => {
        stop();
        resolve(release);
      };
      this.#waiting.set(user, line.add(entrant));
    });
  }

  #seat(entrant: Entrant): Release | undefined {
    const isCommon = this.#holders.size - this.#inReserve < this.#common;
    if (!(isCommon || this.#mayUseReserve(entrant)) || this.#isCrowded(entrant)) return undefined;
    entrant.isInReserve = !isCommon;
    if (!isCommon) this.#inReserve++;
    this.#holders.add(entrant);
    const { user } = entrant;
    this.#pacing.started(entrant, user, this.#waiting.get(user)?.size ?? 0);
    return () => {
      if (!this.#holders.delete(entrant)) return;
      if (entrant.isInReserve) this.#inReserve--;
      this.#pacing.ended(entrant, user);
      this.#seatWaiting();
    };
  }

  #isPaced(user: string | undefined): boolean {
    return this.#pacing.holdsBack(user, this.#waiting.get(user)?.size ?? 0);
  }

  #seatWaiting(): void {
    while (this.#waiting.size > 0 && this.#seatNext());
  }

  #seatNext(): boolean {
    if (this.#holders.size === this.#common + this.#reserve) return false;
    const onlyReserve = this.#holders.size - this.#inReserve === this.#common;
    for (const [user, line] of this.#waiting) {
      if ((onlyReserve && this.#holdsAny(user)) || this.#isPaced(user)) continue;
      for (const entrant of line) {
        const release = this.#seat(entrant);
        if (!release) continue;
        entrant.admit?.(release);
        // To the back, if they have more.
        if (this.#waiting.delete(user)) this.#waiting.set(user, line);
        return true;
      }
    }
    return false;
  }

  #mayUseReserve(entrant: Entrant): boolean {
    if (this.#inReserve === this.#reserve || this.#holdsAny(entrant.user)) return false;
    for (const holder of this.#holders)
      if (entrant.shares("rows", holder) || (holder.isInReserve && entrant.shares("uses", holder))) return false;
    return true;
  }

  #holdsAny(user: string | undefined): boolean {
    if (user !== undefined) for (const holder of this.#holders) if (holder.user === user) return true;
    return false;
  }

  #isCrowded(entrant: Entrant): boolean {
    const { afterDeadlock, demand } = entrant;
    if (!afterDeadlock && (this.#holders.size < this.#perRow || !demand.footprint?.rows.size)) return false;
    let onRow = 0;
    for (const holder of this.#holders) {
      if (afterDeadlock && holder.afterDeadlock && entrant.shares("uses", holder)) return true;
      if (entrant.shares("rows", holder)) onRow++;
    }
    return onRow >= this.#perRow;
  }
}
