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
  notYetGiven: "The database has not given out this key yet. Leave it out, and it assigns one.",
  unknown: "The database assigns this key, so leave it out.",
  tooFar:
    "Would use up more than half of the sequence that assigns this key. Leave it out, or have an administrator move the sequence.",
};

/**
 * Keeps a field's sequence ahead of the values that one transaction gives it by hand, since each would otherwise fail
 * someone's later add. So that no caller can use the sequence up either, how far it moves depends on who asks:
 *
 * - a caller who has only rows of their own, such as a tenant's: one step a row, as their adds would anyway;
 * - any other caller: up to half of its range;
 * - the server: all the way.
 */
export class KeyCounter {
  readonly #transaction: Transaction;
  readonly #source: DataSource;
  readonly #field: Field;
  #sequence: Promise<Sequence | undefined> | undefined;
  /** A value that the sequence is known to have reached. */
  #passed: bigint | undefined;
  /** The greatest value beyond that which has been let through. `catchUp` moves the sequence there. */
  #ahead: bigint | undefined;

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
    const field = this.#field;
    const refuse = (why: keyof typeof refusals): FieldError | undefined =>
      field.sequence === "key" && !planning.caller.isServer
        ? { field: field.name, validator: "readOnly", message: refusals[why] }
        : undefined;
    const sequence = await this.#read();
    const keys = values.map((value) => (isNumeric(field.type) ? wholeNumber(value) : undefined));
    if (!sequence || !isNumeric(field.type) || (policy.isPersonal && !sequence.isPredictable))
      return values.map(() => (policy.isPersonal ? refuse("unknown") : undefined));

    let passed = await this.#position(sequence, keys);
    const max = field.range && BigInt(field.range[1]) < sequence.max ? BigInt(field.range[1]) : sequence.max;
    let steps = 0;
    const errors = keys.map((key) => {
      // The sequence gives only whole numbers up to its greatest, so any other is never in its way.
      if (key === undefined || key > max || key <= (this.#ahead ?? passed)) return undefined;
      if (this.#ahead === undefined && key <= passed + sequence.step) {
        passed += sequence.step;
        steps++;
      } else if (policy.isPersonal) return refuse("notYetGiven");
      else if (key > max / 2n && !planning.caller.isServer) return refuse("tooFar");
      else this.#ahead = key;
      return undefined;
    });
    if (steps > 0) await this.#draw(sequence, steps);
    return errors;
  }

  /** The values that the next adds would get as their default. Undefined where they cannot be had beforehand. */
  async drawAhead(count: number): Promise<Value[] | undefined> {
    const sequence = await this.#read();
    if (!sequence?.canDrawAhead) return undefined;
    if (count === 0) return [];
    const from = this.#ahead;
    if (from !== undefined) this.#ahead = from + BigInt(count) * sequence.step;
    const texts =
      from === undefined
        ? await this.#draw(sequence, count)
        : Array.from({ length: count }, (_, at) => String(from + BigInt(at + 1) * sequence.step));
    // One that the field cannot hold is left for the store to refuse.
    return texts.map((text) => attempt(() => convertValue(text, this.#field)) ?? text);
  }

  /** False if the server may not move the sequence as far as it must go. */
  async catchUp(): Promise<boolean> {
    const [ahead, sequence] = [this.#ahead, await this.#sequence];
    if (ahead === undefined || !sequence) return true;
    this.#ahead = undefined;
    if (!sequence.canJump) return false;
    // By whole steps, since sequences that share a key may each have their own remainder.
    const passed = this.#passed ?? sequence.last ?? ahead;
    const target = passed + ((ahead - passed + sequence.step - 1n) / sequence.step) * sequence.step;
    this.#passed = target < sequence.max ? target : sequence.max;
    await sequence.jumpTo(this.#passed);
    return true;
  }

  #read(): Promise<Sequence | undefined> {
    this.#sequence ??= this.#transaction.sequenceOf(this.#source, this.#field);
    return this.#sequence;
  }

  async #position(sequence: Sequence, keys: readonly (bigint | undefined)[]): Promise<bigint> {
    const known = this.#passed ?? sequence.last;
    if (known !== undefined && keys.every((key) => key === undefined || key <= (this.#ahead ?? known))) return known;
    // Other adds may have moved it since it was read.
    const last = (await this.#transaction.sequenceOf(this.#source, this.#field))?.last;
    this.#passed = last ?? BigInt((await this.#draw(sequence, 1))[0] ?? 0);
    return this.#passed;
  }

  async #draw(sequence: Sequence, count: number): Promise<readonly string[]> {
    const drawn = await sequence.draw(count);
    this.#passed = BigInt(drawn.at(-1) ?? 0);
    return drawn;
  }
}

function wholeNumber(value: Value): bigint | undefined {
  const digits = /^(-?\d+)(\.0*)?$/.exec(String(value))?.[1];
  return digits === undefined ? undefined : BigInt(digits);
}
