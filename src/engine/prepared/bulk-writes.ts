import type { Field } from "../../model/catalog/field.ts";
import { inOrder, started } from "../../model/runtime/started.ts";
import type { DSRecord } from "../../model/values/value.ts";
import type { UnitOfWork } from "../steps/unit-of-work.ts";
import type { Bulk } from "../store.ts";
import type { ReadyWrite } from "./prepared-write.ts";

/** Many writes to one source, under savepoints. */
export class BulkWrites {
  readonly #work: UnitOfWork;
  readonly #bulk: Bulk;

  constructor(work: UnitOfWork, bulk: Bulk) {
    this.#work = work;
    this.#bulk = bulk;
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
  async run(writes: readonly ReadyWrite[]): Promise<void> {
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
    for (const write of writes) {
      if (write.isPlainInsert) {
        inserts.push(write.values);
        continue;
      }
      sendInserts();
      if (!write.immediate) await settle();
      running.push(started(write.step().run(this.#work)));
      if (!write.immediate) await settle();
    }
    sendInserts();
    await settle();
  }

  /** Checks deferred constraints now, and from now on with each write. */
  checkAtOnce(): Promise<void> {
    return this.#bulk.checkAtOnce();
  }

  advanceKeys(fields: readonly Field[]): Promise<void> {
    return this.#bulk.advanceKeys(fields);
  }
}
