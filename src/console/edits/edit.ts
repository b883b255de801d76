import type { DSRecord, DSRequest, DSResponse, FieldError } from "../../client.ts";
import { fieldOf } from "../values/record-parts.ts";

/** Names a row, stored or new. */
export interface RowAddress {
  readonly id: string;
  readonly dataSource: string;
  /** Absent for a new row. */
  readonly key?: DSRecord;
}

/** What is to happen to one row. */
export interface Edit extends RowAddress {
  readonly values: DSRecord;
  /** What was stored in the edited fields, so that saving never overwrites a change unseen. */
  readonly oldValues: DSRecord;
  readonly isRemoved: boolean;
  /** Why the last save failed. */
  readonly errors: readonly Pick<FieldError, "field" | "message">[];
}

export function toRequest({ dataSource, key: match, values, oldValues, isRemoved }: Edit): DSRequest {
  if (!match) return { dataSource, operationType: "add", values };
  const row = { match, textMatchStyle: "exactCase" } as const;
  if (isRemoved) return { dataSource, operationType: "remove", ...row };
  return { dataSource, operationType: "update", ...row, values, oldValues };
}

/** The edit with what a failed queue says of it. */
export function withOutcome(edit: Edit, { status, message, errors = [], records: [stored] }: DSResponse): Edit {
  if (status === "success" || status === "transactionFailed") return { ...edit, errors: [] };
  if (errors.length > 0) return { ...edit, errors };
  const changes = Object.entries(status === "conflict" && stored ? stored : {}).filter(([name, value]) => {
    const old = fieldOf(edit.oldValues, name);
    return old !== undefined && JSON.stringify(old) !== JSON.stringify(value);
  });
  if (changes.length === 0) return { ...edit, errors: [{ field: "", message: message ?? status }] };
  return {
    ...edit,
    oldValues: { ...edit.oldValues, ...Object.fromEntries(changes) },
    errors: changes.map(([field, value]) => ({
      field,
      message: `Somebody changed this to ${JSON.stringify(value)} meanwhile. Save again to overwrite that.`,
    })),
  };
}
