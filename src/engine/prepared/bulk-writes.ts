import type { Field } from "../../model/catalog/field.ts";
import { RequestError } from "../../model/errors.ts";
import type { FieldError } from "../../model/response.ts";
import { inOrder, started } from "../../model/runtime/started.ts";
import { type DSRecord, getField, setField, type Value } from "../../model/values/value.ts";
import type { Resolved } from "../plan/resolve-request.ts";
import type { KeyCounter } from "../steps/key-counter.ts";
import type { UnitOfWork } from "../steps/unit-of-work.ts";
import type { Bulk } from "../store.ts";
import type { ReadyWrite } from "./prepared-write.ts";

/** A write whose keys have been seen to. A class, for the reason given at shortLived. */
export class KeyedWrite {
  /** Why its keys cannot be saved. */
  error: FieldError | undefined;
  drawn: DSRecord | undefined;

  constructor(readonly write: ReadyWrite) {}
}

/** Many writes to one source, under savepoints. However often a row is tried, it draws from a sequence only once. */
export class BulkWrites {
  readonly #work: UnitOfWork;
  readonly #bulk: Bulk;
  readonly #add: Resolved;
  readonly #counters: readonly (readonly [Field, KeyCounter])[];

  constructor(work: UnitOfWork, bulk: Bulk, add: Resolved) {
    const { source } = add;
    this.#work = work;
    this.#bulk = bulk;
    this.#add = add;
    this.#counters = source.fields
      .filter(({ sequence }) => sequence)
      .map((field) => [field, work.counterOf(source, field)]);
  }

  /** Whether adds can be undone and tried again without drawing more values. Otherwise each must be tried alone. */
  async mayRepeatAdds(): Promise<boolean> {
    const { sql, binding } = this.#add.operation;
    if (sql || binding.handler || !this.#bulk.canRepeatInserts) return false;
    for (const [, counter] of this.#counters) if (!(await counter.canDrawAhead())) return false;
    return true;
  }

  /** Admits the values that adds give to fields with a sequence, and with `drawAhead` draws those that they leave out. */
  async withKeys(writes: readonly ReadyWrite[], drawAhead: boolean): Promise<KeyedWrite[]> {
    const keyed = writes.map((write) => new KeyedWrite(write));
    const adds = keyed.filter(({ write }) => write.kind === "add");
    for (const [{ name }, counter] of this.#counters) {
      const leavesOut = ({ write }: KeyedWrite): boolean => !Object.hasOwn(write.values, name);
      // In runs, since each kind of row moves the sequence for the other.
      for (const all of runsOf(adds, leavesOut)) {
        const run = all.filter(({ error }) => !error);
        if (!run.some(leavesOut)) await this.#admit(run, name, counter);
        else if (drawAhead || (counter.isBehind && run.every(({ write }) => write.isPlainInsert)))
          await draw(run, name, counter);
      }
    }
    return keyed;
  }

  async #admit(run: readonly KeyedWrite[], name: string, counter: KeyCounter): Promise<void> {
    const keyOf = ({ write }: KeyedWrite): Value => getField(write.values, name) ?? null;
    const given = run.filter((one) => keyOf(one) !== null);
    const errors = given.length > 0 ? await counter.admit(given.map(keyOf), this.#add) : [];
    for (const [at, one] of given.entries()) one.error = errors[at];
  }

  /** Runs `body`. If that fails, what it did is undone, and the transaction can go on. Calls may not overlap. */
  async attempt<T>(body: () => Promise<T>): Promise<T> {
    const work = this.#work;
    const hooks = work.afterCommit.length;
    try {
      return await this.#bulk.attempt(body);
    } catch (error) {
      work.afterCommit.length = hooks;
      work.abortedBy = undefined;
      throw error;
    }
  }

  /** Runs the writes in order, and fails with the first that does. It leaves nothing running. */
  async run(writes: readonly KeyedWrite[]): Promise<void> {
    let running: Promise<unknown>[] = [];
    let inserts: DSRecord[] = [];
    const sendInserts = (): void => {
      if (inserts.length > 0) running.push(started(this.#bulk.insertAll(inserts)));
      inserts = [];
    };
    const settle = async (): Promise<void> => {
      await Promise.allSettled(running);
      await inOrder(running);
      running = [];
    };
    for (const { write, drawn } of writes) {
      if (write.isPlainInsert) {
        inserts.push(drawn ? joined(write.values, drawn) : write.values);
        continue;
      }
      sendInserts();
      if (!write.immediate) await settle();
      running.push(started(write.step().run(this.#work, drawn)));
      if (!write.immediate) await settle();
    }
    sendInserts();
    await settle();
  }

  /** Checks deferred constraints now, and from now on with each write. */
  checkAtOnce(): Promise<void> {
    return this.#bulk.checkAtOnce();
  }

  /** Makes the next ordinary add count on from the keys that the rows brought. It cannot be undone, so it comes last. */
  async moveSequences(): Promise<void> {
    for (const [{ name }, counter] of this.#counters) {
      if (await counter.catchUp()) continue;
      const advice = "Grant the server USAGE and UPDATE on it, or leave that column out";
      const message = `The sequence of "${name}" cannot be moved past the file's values. ${advice}.`;
      throw new RequestError(message, { status: "failure", reason: "databaseDenied" });
    }
  }
}

async function draw(run: readonly KeyedWrite[], name: string, counter: KeyCounter): Promise<void> {
  const values = await counter.drawAhead(run.length);
  values.forEach((value, at) => {
    const one = run[at] as KeyedWrite;
    one.drawn ??= {};
    setField(one.drawn, name, value);
  });
}

/** Splits a list wherever the answer to `test` changes. */
function* runsOf<T>(list: readonly T[], test: (item: T) => boolean): Iterable<T[]> {
  for (let start = 0, end = 0; start < list.length; start = end) {
    const answer = test(list[start] as T);
    while (end < list.length && test(list[end] as T) === answer) end++;
    yield list.slice(start, end);
  }
}

/** Spreading both into a literal takes ten times as long, which is a tenth of an import. */
function joined(values: DSRecord, drawn: DSRecord): DSRecord {
  const whole: DSRecord = {};
  for (const name in values) setField(whole, name, values[name] ?? null);
  for (const name in drawn) setField(whole, name, drawn[name] ?? null);
  return whole;
}
