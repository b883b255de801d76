import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { FieldError } from "../../model/response.ts";
import { attempt } from "../../model/validation/check.ts";
import { convertValue } from "../../model/values/convert-value.ts";
import type { Value } from "../../model/values/value.ts";
import { isNumeric } from "../../model/values/value-type.ts";
import type { Resolved } from "../plan/resolve-request.ts";
import type { Sequence, Transaction } from "../store.ts";

const refusals = {
  cannotFollow: "The database assigns this key, so leave it out.",
  tooFar:
    "Is too far ahead of the sequence that assigns this key. Leave it out, or have an administrator move the sequence.",
};

/** Without the right to set a sequence, the server moves it by drawing, up to so many values. */
const maxDraws = 100_000n;

/**
 * Keeps a field's sequence ahead of the values that one transaction gives it by hand, since each would otherwise fail
 * someone's later add. So that no caller can use the sequence up instead, only server code makes it skip into the upper
 * half of its range. Where it cannot follow, a value is refused to a caller who shares the table with others' rows.
 */
export class KeyCounter {
  readonly #transaction: Transaction;
  readonly #source: DataSource;
  readonly #field: Field;
  #sequence: Promise<Sequence | undefined> | undefined;
  /** A value that the sequence is known to have reached. */
  #passed = 0n;
  /** The greatest value beyond that which has been let through. `catchUp` moves the sequence there. */
  #ahead: bigint | undefined;

  /** A value was let through although the server has no right to the sequence. */
  #isStuck = false;

  constructor(transaction: Transaction, source: DataSource, field: Field) {
    this.#transaction = transaction;
    this.#source = source;
    this.#field = field;
  }

  get isBehind(): boolean {
    return this.#ahead !== undefined;
  }

  /** For each value in turn, why it cannot be saved, if it cannot. It draws at most one value for each. */
  async admit(values: readonly Value[], { policy, planning }: Resolved): Promise<(FieldError | undefined)[]> {
    const { name, type, sequence: use } = this.#field;
    const { isServer } = planning.caller;
    const refuse = (why: keyof typeof refusals): FieldError | undefined =>
      use === "key" && !isServer ? { field: name, validator: "readOnly", message: refusals[why] } : undefined;
    const sequence = await this.#read();
    if (!sequence?.canDraw || !isNumeric(type) || (policy.isPersonal && !sequence.isPredictable)) {
      const error = policy.isPersonal ? refuse("cannotFollow") : undefined;
      this.#isStuck ||= !error && sequence?.canDraw === false && isNumeric(type);
      return values.map(() => error);
    }

    const { step, canJump } = sequence;
    const max = this.#greatest(sequence);
    let [passed, steps] = [this.#passed, 0];
    const errors = values.map((value) => {
      const key = wholeNumber(value);
      // The sequence gives only whole numbers up to its greatest, so any other is never in its way.
      if (key === undefined || key > max || key <= (this.#ahead ?? passed)) return undefined;
      if (this.#ahead === undefined && key <= passed + step) [passed, steps] = [passed + step, steps + 1];
      else if (key > max / 2n && !isServer) return refuse("tooFar");
      else if (policy.isPersonal && !canJump && key > passed + maxDraws * step) return refuse("tooFar");
      else this.#ahead = key;
      return undefined;
    });
    if (steps > 0) await this.#draw(sequence, steps);
    return errors;
  }

  async canDrawAhead(): Promise<boolean> {
    return (await this.#read())?.canDrawAhead ?? false;
  }

  /** The values that the next adds would get as their default, once the sequence has caught up. */
  async drawAhead(count: number): Promise<Value[]> {
    const sequence = await this.#read();
    if (!sequence?.canDrawAhead) return [];
    let texts = await this.#draw(sequence, count);
    const from = this.#ahead;
    if (from !== undefined && from >= BigInt(texts[0] ?? 0)) {
      texts = texts.map((_, at) => String(from + BigInt(at + 1) * sequence.step));
      this.#ahead = BigInt(texts.at(-1) ?? from);
    } else this.#ahead = undefined;
    // One that the field cannot hold is left for the store to refuse.
    return texts.map((text) => attempt(() => convertValue(text, this.#field)) ?? text);
  }

  /** False if the server may not move the sequence as far as it must go. */
  async catchUp(): Promise<boolean> {
    const [ahead, sequence] = [this.#ahead, await this.#sequence];
    this.#ahead = undefined;
    if (ahead === undefined || !sequence || ahead <= this.#passed) return !this.#isStuck;
    // By whole steps, since sequences that share a key may each have their own remainder.
    const steps = (ahead - this.#passed + sequence.step - 1n) / sequence.step;
    if (sequence.canJump) {
      const target = this.#passed + steps * sequence.step;
      this.#passed = target < sequence.max ? target : sequence.max;
      await sequence.jumpTo(this.#passed);
    } else if (steps <= maxDraws) await this.#draw(sequence, Number(steps));
    return this.#passed >= ahead;
  }

  #read(): Promise<Sequence | undefined> {
    this.#sequence ??= this.#transaction.sequenceOf(this.#source, this.#field).then((sequence) => {
      this.#passed = sequence?.passed ?? 0n;
      return sequence;
    });
    return this.#sequence;
  }

  async #draw(sequence: Sequence, count: number): Promise<readonly string[]> {
    const drawn = await sequence.draw(count);
    this.#passed = BigInt(drawn.at(-1) ?? 0);
    return drawn;
  }

  /** The column or the field's type may run out before the sequence does. */
  #greatest({ max }: Sequence): bigint {
    const { range, type } = this.#field;
    const isExact = type === "bigint" || type === "decimal";
    const limits = [BigInt(range?.[1] ?? max), isExact ? max : BigInt(Number.MAX_SAFE_INTEGER)];
    return limits.reduce((least, limit) => (limit < least ? limit : least), max);
  }
}

function wholeNumber(value: Value): bigint | undefined {
  const digits = /^(-?\d+)(\.0*)?$/.exec(String(value))?.[1];
  return digits === undefined ? undefined : BigInt(digits);
}
