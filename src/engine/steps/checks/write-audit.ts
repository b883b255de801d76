import type { DataSource } from "../../../model/catalog/catalog.ts";
import { convertValue } from "../../../model/values/convert-value.ts";
import { datetimeOf } from "../../../model/values/datetime.ts";
import { type DSRecord, getField, pickFields, sameValue, setField } from "../../../model/values/value.ts";
import type { Planning } from "../../call/planning.ts";
import { resolveAssignments } from "../../call/variables.ts";
import type { Work } from "../work.ts";

/** A row as a write left it, or as it was when it was removed. */
export interface Change {
  readonly record: DSRecord;
  /** For an update. Where the row cannot be told from others, its fields hold only what was not assigned. */
  readonly before?: DSRecord;
}

export async function writeAudit(
  work: Work,
  planning: Planning,
  source: DataSource,
  type: "add" | "update" | "remove",
  changes: readonly Change[],
): Promise<void> {
  const { audit } = source;
  if (!audit || changes.length === 0) return;
  const { fields } = audit;
  const common = resolveAssignments(audit.added, planning).values;
  for (const { field } of audit.added)
    setField(common, field.name, convertValue(getField(common, field.name) ?? null, field));
  setField(common, fields.operationType.name, type);
  setField(common, fields.modifier.name, planning.caller.user?.id ?? null);
  setField(common, fields.changeTime.name, datetimeOf(Date.now()));

  const kept = source.fields.filter(({ hash }) => !hash).map(({ name }) => name);
  const records = changes.map(({ record, before }) => {
    const entry = { ...pickFields(record, kept), ...common };
    const changed =
      before && Object.keys(record).filter((name) => !sameValue(getField(before, name), getField(record, name)));
    setField(entry, fields.changedFields.name, changed ?? null);
    return entry;
  });
  await work.transaction.audit(source, records);
}
