import { serverCaller } from "../../../model/caller.ts";
import type { DataSource } from "../../../model/catalog/catalog.ts";
import { validationError } from "../../../model/errors.ts";
import { sameValue } from "../../../model/values/value.ts";
import type { ObligationOf } from "../../plan/obligations.ts";
import { valuesOf } from "../../query.ts";
import { anyRow, inBatches } from "../stored-rows.ts";
import type { Change, RequestWrites } from "./row-write.ts";

/**
 * Refuses a key that a history still names. It runs after the write, which has waited for any remove of the key's last
 * holder. The error is that of a key in use, so it tells no more than that would.
 */
export async function refuseRetiredKey(
  { work }: RequestWrites,
  { key, history, recorded }: ObligationOf<"retiredKey">,
  _source: DataSource,
  changes: readonly Change[],
): Promise<void> {
  const rekeyed = changes.flatMap(({ before, record }) =>
    before && sameValue(valuesOf(before, key), valuesOf(record, key)) ? [] : [record],
  );
  for (const filter of inBatches(recorded, rekeyed, key)) {
    if (!(await anyRow(work, serverCaller, history, filter))) continue;
    throw validationError([{ field: key[0]?.name ?? "", validator: "isUnique", message: "Must be unique" }]);
  }
}
