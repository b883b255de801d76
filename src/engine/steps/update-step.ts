import { allOf, always } from "../../model/criteria/filter.ts";
import { validationError } from "../../model/errors.ts";
import { inOrder, started } from "../../model/runtime/started.ts";
import { type DSRecord, pickFields } from "../../model/values/value.ts";
import { planOutputs } from "../plan/outputs.ts";
import { planSave, type SavePlan } from "../plan/plan-save.ts";
import { planTarget, type TargetPlan } from "../plan/plan-target.ts";
import type { Resolved } from "../plan/resolve-request.ts";
import { valuesOf } from "../plan/terms.ts";
import type { Output, RowFilter, Update } from "../query.ts";
import type { Rows } from "../store.ts";
import { checkRecord } from "./checks/check-record.ts";
import { checkUnchanged } from "./checks/check-unchanged.ts";
import { hashValues } from "./checks/hash-values.ts";
import { checkDistinct } from "./checks/is-unique.ts";
import { checkKeyChange, guardedChildren } from "./checks/on-remove.ts";
import { type Change, writeAudit } from "./checks/write-audit.ts";
import { joinRows } from "./join-rows.ts";
import { explainMiss, requireRow } from "./missed-row.ts";
import type { Prepare, StepOptions } from "./step.ts";
import { byKey, keyFilter, lockRows, storedOutputs } from "./stored-rows.ts";
import type { Work } from "./work.ts";
import { writeResponse } from "./write-response.ts";

interface UpdatePlan {
  readonly resolved: Resolved;
  readonly options: StepOptions;
  readonly target: TargetPlan;
  readonly plan: SavePlan;
  readonly outputs: readonly Output[];
  readonly audited: boolean;
  readonly changesKey: boolean;
}

export const prepareUpdate: Prepare = (resolved, options) => {
  const { source, operation } = resolved;
  const target = planTarget(resolved);
  const plan = planSave(resolved, "update", target.key);
  const audited = source.audit !== undefined && !options.skipAudit;
  const changesKey = guardedChildren(source).some(({ parentFields }) =>
    parentFields.some(({ name }) => Object.hasOwn(plan.values, name)),
  );
  const update: UpdatePlan = { resolved, options, target, plan, outputs: planOutputs(resolved), audited, changesKey };
  // A whole statement of the app's need not use our where clause, so the row is found and held against oldValues first.
  const immediate = plan.ready && !audited && !changesKey && !operation.sql?.customSQL;
  const { errors } = plan.validated;

  return {
    resolved,
    errors,
    immediate,
    async run(work) {
      if (!immediate) return writeResponse(resolved, await updateWithChecks(work, update));
      if (errors.length > 0) throw validationError(errors);
      const writing = work.session.update(statement(update, target.filter, plan.validated.values));
      return writeResponse(resolved, await requireRow(work, resolved, target, update.outputs, writing));
    },
  };
};

function statement({ resolved, target, outputs, audited }: UpdatePlan, filter: RowFilter, values: DSRecord): Update {
  const { source, rule, planning } = resolved;
  return {
    source,
    filter,
    rule: allOf([rule, target.expected ?? always]),
    values,
    outputs,
    extras: audited ? storedOutputs(source) : undefined,
    limit: audited || target.key ? undefined : planning.call.runtime.limits.defaultMaxRows,
    custom: target.custom && { ...target.custom, values },
    issuer: resolved,
  };
}

/** Locks the rows, judges each as it would be stored, and only then writes it. */
async function updateWithChecks(work: Work, update: UpdatePlan): Promise<Rows> {
  const { resolved, options, target, plan, outputs, changesKey } = update;
  const { source, operation, planning } = resolved;
  const found = statement(update, target.filter, plan.validated.values);
  const stored = await lockRows(work, found, changesKey ? "key" : "write");
  if (stored.length === 0 && plan.validated.errors.length > 0) throw validationError(plan.validated.errors);
  if (stored.length === 0 && target.key) throw await explainMiss(work, resolved, target, outputs);

  // Row by row, so that the checks of each see those before it written. A whole statement, or no key, rules that out.
  const isWhole = operation.sql?.customSQL !== undefined;
  const rowByRow = source.primaryKey.length > 0 && !isWhole;
  const writes: Promise<Rows>[] = [];
  let values: DSRecord | undefined;
  for (const row of stored) {
    await checkUnchanged(work, resolved, plan.unchanged, row);
    const checked = await checkRecord({ work, resolved, options, plan, stored: row });
    if (changesKey) await checkKeyChange(work, source, row, checked);
    values ??= await hashValues(work.call.runtime, source, checked);
    if (rowByRow)
      writes.push(
        started(work.session.update(byKey(statement(update, target.filter, values), keyFilter(source, row)))),
      );
  }
  if (!rowByRow && (values || isWhole)) {
    checkDistinct(source, plan, stored);
    values ??= await hashValues(work.call.runtime, source, await checkRecord({ work, resolved, options, plan }));
    writes.push(work.session.update(statement(update, target.filter, values)));
  }

  const results = await inOrder(writes);
  if (update.audited) await writeAudit(work, planning, source, "update", changesOf(update, stored, results, rowByRow));
  const written = joinRows(results);
  if (written.count === 0 && target.key && !isWhole) throw await explainMiss(work, resolved, target, outputs);
  return written;
}

function changesOf(
  { resolved, plan }: UpdatePlan,
  stored: readonly DSRecord[],
  results: readonly Rows[],
  rowByRow: boolean,
): Change[] {
  const { primaryKey } = resolved.source;
  const keyOf = (row: DSRecord): string => JSON.stringify(valuesOf(row, primaryKey));
  const beforeByKey = new Map(primaryKey.length > 0 && !rowByRow ? stored.map((row) => [keyOf(row), row]) : []);
  const unassigned = (row: DSRecord): DSRecord =>
    pickFields(
      row,
      Object.keys(row).filter((name) => !Object.hasOwn(plan.values, name)),
    );
  return results.flatMap(({ extras = [] }, index) =>
    extras.map((record) => ({
      record,
      before: (rowByRow ? stored[index] : beforeByKey.get(keyOf(record))) ?? unassigned(record),
    })),
  );
}
