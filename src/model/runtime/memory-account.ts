import { CallError } from "../errors.ts";
import type { MemoryBudget, Reserve } from "./memory-budget.ts";

/** What one call or stream holds of the budget, in whole bytes. A closed account takes nothing more. */
export class MemoryAccount {
  readonly #budget: MemoryBudget;
  readonly #owner: () => string;
  /** Taken from the budget. */
  #held = 0;
  /** As much of that as is in use. The rest is kept for the next batch. */
  #inUse = 0;
  #loan: Loan | undefined;
  #isClosed = false;

  /** `owner` names whose it is. It is asked only when memory is short. */
  constructor(budget: MemoryBudget, owner: () => string = nobody) {
    this.#budget = budget;
    this.#owner = owner;
  }

  get budget(): MemoryBudget {
    return this.#budget;
  }

  get inUse(): number {
    return this.#inUse;
  }

  /** Another account of the same owner, which is closed by itself. */
  sibling(): MemoryAccount {
    return new MemoryAccount(this.#budget, this.#owner);
  }

  hasRoom(bytes: number): boolean {
    const more = this.#inUse + bytes - this.#held;
    if (this.#isClosed) return false;
    if (more <= 0 || this.#budget.isOpenTo(more)) return true;
    return this.#held + more <= this.#budget.smallBytes && this.#budget.reserve.hasRoom(more, this.#owner());
  }

  tryTake(bytes: number): boolean {
    if (!this.hasRoom(bytes)) return false;
    const held = this.#held;
    this.force(bytes);
    if (this.#held > held && this.#budget.isShort) this.#borrow(this.#held - held);
    return true;
  }

  /** For the result of work that is done: while the account is small, it is kept however short memory is. */
  tryKeep(bytes: number): boolean {
    if (this.tryTake(bytes)) return true;
    if (this.#inUse + bytes > this.#budget.smallBytes) return false;
    this.force(bytes);
    return true;
  }

  /** Throws a `CallError` if there is no room. */
  take(bytes: number): void {
    if (!this.tryTake(bytes)) throw this.refuse(bytes);
  }

  /** The error for bytes that found no room. */
  refuse(bytes: number): CallError {
    if (this.#isClosed) return new CallError("canceled", "The call has ended.");
    return this.#budget.refuse(this.#inUse + bytes);
  }

  /** Counts bytes that are there already, and cannot be refused. */
  force(bytes: number): void {
    if (this.#isClosed) return;
    this.#inUse += bytes;
    if (this.#inUse > this.#held) this.#hold(this.#inUse);
  }

  /**
   * Says that all past `inUse` has been handed on. The account keeps the room, since whoever got those bytes may still
   * have them, and fills it again before it asks for more. So work that goes batch by batch counts as its largest batch.
   */
  reuseFrom(inUse: number): void {
    this.#inUse = Math.min(this.#inUse, inUse);
  }

  /** Gives these bytes back, with any room that was kept. */
  give(bytes: number): void {
    this.resize(Math.max(this.#inUse - bytes, 0));
  }

  /** Holds just this much from now on. */
  resize(bytes: number): void {
    if (this.#isClosed) return;
    this.#inUse = bytes;
    this.#hold(bytes);
  }

  /** What it has borrowed so far counts for the owner that it has now. */
  changeOwner(): void {
    const loan = this.#loan;
    if (!loan) return;
    loan.reserve.add(-loan.bytes, loan.owner);
    this.#loan = { ...loan, owner: this.#owner() };
    loan.reserve.add(loan.bytes, this.#loan.owner);
  }

  close(): void {
    this.resize(0);
    this.#isClosed = true;
  }

  #hold(bytes: number): void {
    const change = bytes - this.#held;
    this.#held = bytes;
    this.#budget.add(change);
    if (change < 0 && this.#loan) this.#repay(this.#loan, -change);
  }

  #borrow(bytes: number): void {
    const reserve = this.#budget.reserve;
    if (this.#loan?.reserve !== reserve) this.#loan = { reserve, owner: this.#owner(), bytes: 0 };
    this.#loan.bytes += bytes;
    reserve.add(bytes, this.#loan.owner);
  }

  #repay(loan: Loan, most: number): void {
    const bytes = Math.min(most, loan.bytes);
    loan.bytes -= bytes;
    loan.reserve.add(-bytes, loan.owner);
  }
}

interface Loan {
  readonly reserve: Reserve;
  readonly owner: string;
  bytes: number;
}

function nobody(): string {
  return "";
}
