import { allOf, always } from "../../model/criteria/filter.ts";
import { validationError } from "../../model/errors.ts";
import { inOrder, started } from "../../model/runtime/started.ts";
import type { DSRecord } from "../../model/values/value.ts";
import { type Obligation, planSave, type SavePlan, statementObligations } from "../plan/obligations.ts";
import { planOutputs } from "../plan/outputs.ts";
import { planTarget, type TargetPlan } from "../plan/plan-target.ts";
import type { Resolved } from "../plan/resolve-request.ts";
import { keyFilter, type Output, type Update } from "../query.ts";
import type { Rows } from "../store.ts";
import { checkDistinct } from "./checks/is-unique.ts";
import { changesOf, Fulfiller } from "./fulfil.ts";
import { checksRowByRow, isStatementOnly, lockFor } from "./fulfilments.ts";
import { explainMiss, requireRow } from "./missed-row.ts";
import { type Prepare, type WrittenRows, writeResponse } from "./step.ts";
import { byKey, ifAdmitted, inBatches, joinRows, onceAdmitted } from "./stored-rows.ts";

interface UpdatePlan {
  readonly resolved: Resolved;
  readonly target: TargetPlan;
  readonly plan: SavePlan;
  readonly outputs: readonly Output[];
  readonly obligations: readonly Obligation[];
}

export const prepareUpdate: Prepare = (resolved, options) => {
  const target = planTarget(resolved);
  const plan = planSave(resolved, "update", target.key);
  const outputs = planOutputs(resolved);
  const obligations = [...plan.obligations, ...statementObligations(resolved, options.skipAudit)];
  const update: UpdatePlan = { resolved, target, plan, outputs, obligations };
  const { values, errors } = plan.validated;
  const immediate = isStatementOnly(obligations);
  return {
    resolved,
    errors,
    immediate,
    async run(work) {
      if (!immediate)
        return writeResponse(resolved, await updateWithChecks(new Fulfiller(work, resolved, options), update));
      if (errors.length > 0) throw validationError(errors);
      const writing = work.session.update(statement(update, values), resolved.planning.caller);
      return writeResponse(resolved, await requireRow(work, resolved, target, outputs, writing));
    },
  };
};

function statement({ resolved, target, outputs }: UpdatePlan, values: DSRecord): Update {
  const { source, policy, planning } = resolved;
  return {
    source,
    filter: target.filter,
    rule: allOf([policy.rows, target.expected ?? always]),
    values,
    outputs,
    limit: target.key ? undefined : planning.call.runtime.limits.defaultMaxRows,
    custom: target.custom && { ...target.custom, values },
    issuer: resolved,
  };
}

/** Locks the rows, judges each as it would be stored, and only then writes it. */
async function updateWithChecks(fulfiller: Fulfiller, update: UpdatePlan): Promise<WrittenRows> {
  const { resolved, target, plan, outputs, obligations } = update;
  const { source, operation, policy } = resolved;
  const { work } = fulfiller;
  const { caller } = resolved.planning;
  const lock = lockFor(obligations);
  const locked = lock && (await fulfiller.lock(statement(update, plan.validated.values), obligations, lock));
  if (locked?.length === 0 && plan.validated.errors.length > 0) throw validationError(plan.validated.errors);
  if (locked?.length === 0 && target.key) throw await explainMiss(work, resolved, target, outputs);

  const writes: Promise<Rows>[] = [];
  const write = (one: Update): unknown =>
    writes.push(started(work.session.update(fulfiller.extended(one, obligations), caller)));
  // Row by row, so that the checks of each see those before it written. A whole statement, or no key, rules that out.
  const isWhole = operation.sql?.customSQL !== undefined;
  const isJudgedWhole = obligations.some(({ kind }) => kind === "rowRules") && !checksRowByRow(source, obligations);
  const isByKey = locked !== undefined && source.primaryKey.length > 0 && !isWhole;
  const rowByRow = isByKey && !(isJudgedWhole && locked.length > 1);
  const once = (one: Update): Update => (policy.rows === policy.bounds ? one : onceAdmitted(one, policy));
  let values: DSRecord | undefined;
  for (const row of locked ?? []) {
    values = await fulfiller.beforeSave(plan, row);
    if (rowByRow) write(byKey(once(statement(update, values)), keyFilter(source, row)));
  }
  if (!rowByRow && (values || isWhole || !locked)) {
    checkDistinct(source, plan, locked ?? []);
    const all = statement(update, values ?? (await fulfiller.beforeSave(plan)));
    // The criteria may match other rows by now than those that were judged.
    if (isByKey) for (const keys of inBatches(source.primaryKey, locked)) write(byKey(once(all), keys));
    else write(isWhole ? all : ifAdmitted(all, obligations));
  }

  const results = await inOrder(writes);
  const changes = results.flatMap((result, at) =>
    changesOf(source, (rowByRow ? locked.slice(at, at + 1) : locked) ?? [], plan.values, result),
  );
  await fulfiller.after(obligations, source, "update", changes);
  const written = joinRows(results);
  if (written.count === 0 && target.key && !isWhole) throw await explainMiss(work, resolved, target, outputs);
  return fulfiller.respond(obligations, written);
}
