import type { ImportResult, RejectedRow } from "../../model/transfer/import-result.ts";
import { attempt } from "../../model/validation/check.ts";
import { convertValue } from "../../model/values/convert-value.ts";
import { type DSRecord, getField, setField } from "../../model/values/value.ts";
import { cellText } from "../formats/read/sheet.ts";
import type { Column } from "./column-map.ts";
import type { ReadRow } from "./file-rows.ts";
import type { Rejection } from "./import-pass.ts";
import type { ImportOutcome } from "./import-rows.ts";
import type { ImportTarget } from "./import-target.ts";

/** Puts an outcome in the terms of the sender's file. */
export function importResult(
  outcome: ImportOutcome<ReadRow>,
  target: ImportTarget,
  columns: readonly Column[],
  notes: string[],
): ImportResult {
  const { saved, added, updated, stoppedEarly } = outcome;
  const { dryRun, keepGoodRows } = target.options;
  if (stoppedEarly && keepGoodRows)
    notes.push("The bad rows are too many to hand back (see maxRejectedRows), so no row was saved.");
  if (outcome.untried && dryRun) notes.push("This source cannot undo a write, so the rows were checked but not tried.");
  return {
    saved,
    added,
    updated,
    rejected: outcome.rejected.map((one) => rejectedRow(one, target, columns)).sort((a, b) => a.row - b.row),
    stoppedEarly,
    columns: columns.map(({ title, field }) => ({ title, field: field?.name ?? "" })),
    preview: dryRun ? outcome.preview.map((values) => previewOf(values, target, columns)) : [],
    notes,
  };
}

function rejectedRow(
  { row, errors }: Rejection<ReadRow>,
  { fields }: ImportTarget,
  columns: readonly Column[],
): RejectedRow {
  const { number, cells: read } = row.source;
  const cells = Array.from({ length: Math.max(columns.length, read.length) }, (_, at) =>
    cellText(read[at]).toWellFormed(),
  );
  return {
    row: number,
    cells,
    errors: errors.map(({ field: path, message }) => {
      // A constraint may fail on a field that the caller does not know of.
      const field =
        fields.find(({ name }) => path === name) ?? fields.find(({ name }) => path.split(/[.[]/)[0] === name);
      const at = field ? columns.findIndex((column) => column.field === field) : -1;
      return { column: columns[at]?.title ?? "", field: field ? path : "", value: cells[at] ?? "", message };
    }),
  };
}

/** Only what the file gave and the caller may see: the server's own values may be hidden ones. */
function previewOf(values: DSRecord, { call }: ImportTarget, columns: readonly Column[]): DSRecord {
  const record: DSRecord = {};
  for (const { field } of columns) {
    const value = field && !field.hash && call.view.term(field) ? getField(values, field.name) : undefined;
    if (field && value !== undefined) setField(record, field.name, attempt(() => convertValue(value, field)) ?? null);
  }
  return record;
}
