import type { DataSource } from "../../../model/catalog/catalog.ts";
import type { OperationType } from "../../../model/request.ts";
import { convertValue } from "../../../model/values/convert-value.ts";
import { datetimeOf } from "../../../model/values/datetime.ts";
import { getField, pickFields, sameValue, setField } from "../../../model/values/value.ts";
import { resolveAssignments } from "../../call/variables.ts";
import type { ObligationOf } from "../../plan/obligations.ts";
import { rowAs } from "../stored-rows.ts";
import type { Change, RequestWrites } from "./row-write.ts";

export async function writeAudit(
  { work, resolved: { planning } }: RequestWrites,
  { source }: ObligationOf<"audit">,
  written: DataSource,
  changes: readonly Change[],
  type: OperationType,
): Promise<void> {
  const { audit } = source;
  if (!audit) return;
  const { fields } = audit;
  const common = resolveAssignments(audit.added, planning).values;
  for (const { field } of audit.added)
    setField(common, field.name, convertValue(getField(common, field.name) ?? null, field));
  setField(common, fields.operationType.name, type);
  setField(common, fields.modifier.name, planning.caller.user?.id ?? null);
  setField(common, fields.changeTime.name, datetimeOf(Date.now()));

  const kept = source.fields.filter(({ hash }) => !hash).map(({ name }) => name);
  const records = changes.map((change) => {
    const record = rowAs(source, written, change.record);
    const before = change.before && rowAs(source, written, change.before);
    const entry = { ...pickFields(record, kept), ...common };
    const changed =
      before && Object.keys(record).filter((name) => !sameValue(getField(before, name), getField(record, name)));
    setField(entry, fields.changedFields.name, changed ?? null);
    return entry;
  });
  await work.transaction.audit(source, records);
}
