import { Code, ConnectError } from "@connectrpc/connect";
import { byteCost } from "../../model/runtime/heap-cost.ts";
import type { Limits } from "../../model/runtime/limits.ts";
import type { MemoryAccount } from "../../model/runtime/memory-account.ts";
import { withReason } from "../connect/to-connect-error.ts";
import type { MessageCost } from "./message-cost.ts";

/** Where a call's message is counted as it arrives. Each method throws the refusal if there is no room. */
export interface Intake {
  readonly memory: MemoryAccount;
  /** When the message that is now arriving began to. */
  arrivingSince: number | undefined;
  /** The message has reached this size, or is known to have it. It counts towards `maxConcurrentBytes`. */
  weigh(bytes: number): void;
}

/** What a buffer costs beside its bytes. */
const pieceCost = 200;

export function tooLarge({ maxRequestBytes }: Limits): ConnectError {
  const message = `The request is larger than the limit maxRequestBytes, ${maxRequestBytes}. Send less at a time.`;
  return withReason(new ConnectError(message, Code.ResourceExhausted), "requestTooLarge");
}

/** The pieces of one message. They are counted as they come, so a size that is only stated holds no memory. */
export class MessageBuffer {
  readonly #intake: Intake;
  readonly #limits: Limits;
  // No literal, for the reason given at shortLived.
  #pieces = Array.of<Uint8Array>();
  readonly #stated: number;
  #size = 0;
  #taken = 0;

  /** Refuses at once a message whose stated size would not fit. */
  constructor(intake: Intake, limits: Limits, stated = 0) {
    this.#intake = intake;
    this.#limits = limits;
    this.#stated = stated;
    if (stated > limits.maxRequestBytes) throw tooLarge(limits);
    this.#requireRoom();
    intake.arrivingSince = performance.now();
  }

  get size(): number {
    return this.#size;
  }

  add(piece: Uint8Array): void {
    this.#size += piece.length;
    if (this.#size > this.#limits.maxRequestBytes) throw tooLarge(this.#limits);
    this.#intake.weigh(this.#size);
    this.#requireRoom();
    // A sender can make each piece a single byte.
    const cost = piece.length + pieceCost;
    this.#intake.memory.take(cost);
    this.#taken += cost;
    this.#pieces.push(piece);
  }

  /** The whole message. From now on it counts as what it costs once parsed. */
  finish(cost: MessageCost): Uint8Array {
    const pieces = this.#pieces;
    const bytes = pieces.length === 1 ? (pieces[0] as Uint8Array) : Buffer.concat(pieces, this.#size);
    this.drop();
    this.#intake.memory.take(cost(bytes, this.#intake.memory.budget.limit));
    return bytes;
  }

  drop(): void {
    this.#intake.memory.give(this.#taken);
    this.#taken = 0;
    this.#pieces = Array.of();
    this.#intake.arrivingSince = undefined;
  }

  /** For the least that it will cost in the end. So the first pieces of a large message do not pass for a small one. */
  #requireRoom(): void {
    const { memory } = this.#intake;
    const rest = Math.max(this.#stated, this.#size) * byteCost - this.#taken;
    if (!memory.hasRoom(rest)) throw memory.refuse(rest);
  }
}
