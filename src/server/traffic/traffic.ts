import type { User } from "../../model/caller.ts";
import { CallError } from "../../model/errors.ts";
import type { Limits } from "../../model/runtime/limits.ts";
import { MemoryAccount } from "../../model/runtime/memory-account.ts";
import type { MemoryBudget } from "../../model/runtime/memory-budget.ts";
import type { NodeRequest } from "../feature.ts";
import type { OperationOptions } from "../observability/operation-options.ts";
import { callerAddress } from "./caller-address.ts";
import type { Intake } from "./intake.ts";
import { Quotas } from "./quotas.ts";

/** A message that is read before its call is admitted counts once it is past this. A health check's never is. */
const unweighedBytes = 16 * 1024;

/** The node's limits on traffic, and what the calls under way are using of them. */
export class Traffic {
  readonly limits: Limits;
  readonly budget: MemoryBudget;
  readonly proxy: OperationOptions["trustedProxy"];
  readonly users: Quotas;
  readonly addresses: Quotas;
  /** Calls that have been admitted, streams apart. */
  calls = 0;
  /** The sizes of their messages together. */
  bytes = 0;

  constructor(limits: Limits, budget: MemoryBudget, proxy: OperationOptions["trustedProxy"]) {
    this.limits = limits;
    this.budget = budget;
    this.proxy = proxy;
    this.users = new Quotas(limits, "User");
    this.addresses = new Quotas(limits, "Address");
  }
}

/** All that one call holds of the node. `release` gives it back, however the call has ended. */
export class Place implements Intake {
  readonly memory: MemoryAccount;
  arrivingSince: number | undefined;
  readonly #node: Traffic;
  readonly #request: NodeRequest;
  readonly #isLong: boolean;
  #size = 0;
  /** As much of its size as is in the node's count. */
  #counted = 0;
  #isAdmitted = false;
  #isReleased = false;
  #user: string | undefined;
  #address: string | undefined;
  #closeStream: (() => void) | undefined;

  constructor(node: Traffic, request: NodeRequest, isLong: boolean) {
    this.#node = node;
    this.#request = request;
    this.#isLong = isLong;
    this.memory = new MemoryAccount(node.budget, () => this.#user ?? this.#addressKey());
  }

  /** Comes before authentication, so that refusing is cheap. */
  admit(): void {
    if (this.#isLong || this.#isAdmitted || this.#isReleased) return;
    const { maxConcurrentCalls, maxRequestBytes } = this.#node.limits;
    if (this.#node.calls >= maxConcurrentCalls) throw overloaded("maxConcurrentCalls", maxConcurrentCalls);
    const stated = Math.min(Number(this.#request.headers["content-length"] ?? 0), maxRequestBytes);
    this.#count(Math.max(stated, this.#size));
    this.#isAdmitted = true;
    this.#node.calls++;
  }

  weigh(bytes: number): void {
    if (bytes <= this.#size || this.#isLong || this.#isReleased) return;
    this.#size = bytes;
    if (bytes > this.#counted && (this.#isAdmitted || bytes > unweighedBytes)) this.#count(bytes);
  }

  /** Holds a user to their quotas, and anyone else to those of their address. */
  identify(user: User | undefined): void {
    const quotas = user ? this.#node.users : this.#node.addresses;
    this.#user = user && userKey(user);
    // Its message may have come first, and many users can share an address.
    this.memory.changeOwner();
    if (quotas.isOff) return;
    const key = this.#user ?? this.#addressKey();
    quotas.countCall(key);
    if (this.#isLong && !this.#isReleased) this.#closeStream ??= quotas.openStream(key);
  }

  release(): void {
    this.#isReleased = true;
    if (this.#isAdmitted) this.#node.calls--;
    this.#node.bytes -= this.#counted;
    this.#closeStream?.();
    this.memory.close();
  }

  /** A call that is alone may be of any size. */
  #count(bytes: number): void {
    const node = this.#node;
    const { maxConcurrentBytes } = node.limits;
    const others = node.bytes - this.#counted;
    if (others > 0 && others + bytes > maxConcurrentBytes) {
      // Of several that are arriving together, the rest can then finish.
      node.bytes = others;
      this.#counted = 0;
      throw overloaded("maxConcurrentBytes", maxConcurrentBytes);
    }
    node.bytes = others + bytes;
    this.#counted = bytes;
  }

  #addressKey(): string {
    this.#address ??= callerAddress(this.#request, this.#node.proxy);
    return this.#address;
  }
}

export function userKey({ tenant = "", id }: User): string {
  return `${tenant}\0${id}`;
}

function overloaded(limit: string, value: number): CallError {
  return new CallError(
    "resource_exhausted",
    `The server is at its limit ${limit}, ${value}. Nothing was saved, so try again shortly.`,
    { reason: "serverBusy" },
  );
}
