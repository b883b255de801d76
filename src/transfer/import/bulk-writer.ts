import type { BulkWrites, OpenCall, ReadyWrite } from "../../engine/engine.ts";
import type { Field } from "../../model/catalog/field.ts";
import { type DSRecord, getField } from "../../model/values/value.ts";
import { isNumeric } from "../../model/values/value-type.ts";
import type { ImportTarget } from "./import-target.ts";
import { failureOf, type Report, type RowWriter } from "./row-writer.ts";

/** Writes rows in groups, each under a savepoint. A group that fails is halved until its bad rows are found. */
export class BulkWriter implements RowWriter {
  readonly #call: OpenCall;
  readonly #bulk: BulkWrites;
  readonly #counted: readonly Field[];
  /** The counted fields that were given values since their counters were last moved. */
  readonly #overtaken = new Set<Field>();
  readonly #stepsAtOnce: number;

  constructor(bulk: BulkWrites, { call, source, add, update }: ImportTarget) {
    this.#call = call;
    this.#bulk = bulk;
    this.#counted = source.fields.filter(
      ({ type, hasDefault, generated, constantDefault }) =>
        isNumeric(type) && (hasDefault || generated) && constantDefault === undefined,
    );
    // A handler should not see a row twice. Other steps are grouped, since each savepoint that writes
    // costs the database.
    this.#stepsAtOnce = add.binding.handler || update?.binding.handler ? 1 : 64;
  }

  async write(writes: readonly ReadyWrite[], report: Report): Promise<void> {
    let start = 0;
    let steps = 0;
    const flush = async (end: number): Promise<void> => {
      if (end > start) await this.#writeGroup(writes.slice(start, end), start, report);
      [start, steps] = [end, 0];
    };
    for (const [index, write] of writes.entries()) {
      if (write.kind !== "update" && this.#needsCounter(write.values)) {
        await flush(index);
        await this.advanceKeys();
      }
      this.#noteKeys(write);
      if (!write.isPlainInsert && ++steps === this.#stepsAtOnce) await flush(index + 1);
    }
    await flush(writes.length);
  }

  #needsCounter(values: DSRecord): boolean {
    for (const { name } of this.#overtaken) if (getField(values, name) === undefined) return true;
    return false;
  }

  #noteKeys(write: ReadyWrite): void {
    const found = write.kind === "update" ? write.step().resolved.request.match : undefined;
    for (const field of this.#counted) {
      const value = getField(write.values, field.name);
      if (value !== undefined && value !== (found && getField(found, field.name))) this.#overtaken.add(field);
    }
  }

  /** Makes the next ordinary add count on from the keys that the rows brought. */
  async advanceKeys(): Promise<void> {
    await this.#bulk.advanceKeys([...this.#overtaken]);
    this.#overtaken.clear();
  }

  async #writeGroup(writes: readonly ReadyWrite[], offset: number, report: Report): Promise<void> {
    const errors = await failureOf(
      this.#call,
      () => this.#bulk.attempt(() => this.#bulk.run(writes)),
      writes.length > 1,
    );

    if (!errors || writes.length === 1) {
      for (const index of writes.keys()) report(offset + index, errors);
      return;
    }
    const half = writes.length >> 1;
    await this.#writeGroup(writes.slice(0, half), offset, report);
    await this.#writeGroup(writes.slice(half), offset + half, report);
  }
}
