import type { Caller } from "../../model/caller.ts";
import { RequestError } from "../../model/errors.ts";
import { pickFields } from "../../model/values/value.ts";
import type { Insert } from "../query.ts";
import { HiddenRowError } from "../store.ts";
import type { WrittenRows } from "./step.ts";
import type { UnitOfWork } from "./unit-of-work.ts";

/**
 * An insert under `rowSecurity`. PostgreSQL refuses to return a row that its adder may not read, with the error of one
 * that they may not add. Only sending it again, asking for nothing, tells which it was.
 */
export async function addSecured(
  work: UnitOfWork,
  insert: Insert,
  caller: Caller,
  wantsRecord: boolean,
): Promise<WrittenRows> {
  const { source, values, outputs, custom, extras, check } = insert;
  if (custom || extras || check) return work.session.insert(insert, caller);
  const addUnread = async (): Promise<WrittenRows> => {
    const { count } = await work.session.insert({ ...insert, outputs: [] }, caller);
    const shown = source.primaryKey.map(({ name }) => name).filter((key) => outputs.some(({ name }) => name === key));
    return { records: count > 0 ? [pickFields(values, shown)] : [], count, isConcealed: true };
  };
  if (!wantsRecord) return addUnread();

  const add = (): Promise<WrittenRows> => work.session.insert(insert, caller);
  const bulk = work.guardsAdds ? await work.transaction.bulk?.(source) : undefined;
  try {
    return await (bulk ? bulk.attempt(add) : add());
  } catch (error) {
    if (!(error instanceof RequestError) || error.reason !== "databaseDenied") throw error;
    if (work.inTransaction && !bulk) throw new HiddenRowError(error.message, { cause: error });
    return addUnread();
  }
}
