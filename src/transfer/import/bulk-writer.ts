import type { BulkWrites, KeyedWrite, ReadyWrite } from "../../engine/engine.ts";
import type { FieldError } from "../../model/response.ts";
import type { ImportTarget } from "./import-target.ts";
import { failureOf, type RowWriter } from "./row-writer.ts";

/** Writes that are no plain inserts are grouped too, since each savepoint that writes costs the database. */
const stepsAtOnce = 64;

/** Writes rows in groups, each under a savepoint. A group that fails is halved until its bad rows are found. */
export async function bulkWriter(bulk: BulkWrites, { call, update }: ImportTarget): Promise<RowWriter> {
  const repeatsAdds = await bulk.mayRepeatAdds();
  // A handler should not see a row twice.
  const goesAlone = ({ kind }: ReadyWrite): boolean =>
    kind === "add" ? !repeatsAdds : update?.binding.handler !== undefined;

  async function writeGroup(
    group: readonly KeyedWrite[],
    outcomes: Map<KeyedWrite, readonly FieldError[]>,
  ): Promise<void> {
    const errors = await failureOf(call, () => bulk.attempt(() => bulk.run(group)), group.length > 1);
    if (!errors) return;
    if (group.length === 1) return void outcomes.set(group[0] as KeyedWrite, errors);
    await writeGroup(group.slice(0, group.length >> 1), outcomes);
    await writeGroup(group.slice(group.length >> 1), outcomes);
  }

  return {
    async write(writes, report) {
      for (let start = 0, end = 0; start < writes.length; start = end) {
        end = endOfGroup(writes, start, goesAlone);
        const keyed = await bulk.withKeys(writes.slice(start, end), repeatsAdds);
        const admitted = keyed.filter(({ error }) => !error);
        const outcomes = new Map<KeyedWrite, readonly FieldError[]>();
        if (admitted.length > 0) await writeGroup(admitted, outcomes);
        let at = start;
        for (const one of keyed) report(at++, one.error ? [one.error] : outcomes.get(one));
      }
    },
  };
}

function endOfGroup(writes: readonly ReadyWrite[], start: number, goesAlone: (write: ReadyWrite) => boolean): number {
  let steps = 0;
  for (let at = start; at < writes.length; at++) {
    const write = writes[at] as ReadyWrite;
    if (goesAlone(write)) return at === start ? at + 1 : at;
    if (!write.isPlainInsert && ++steps === stepsAtOnce) return at + 1;
  }
  return writes.length;
}
