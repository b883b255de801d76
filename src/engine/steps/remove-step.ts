import { allOf, always } from "../../model/criteria/filter.ts";
import { isSecured } from "../access/database-grants.ts";
import { covers, statementObligations } from "../plan/obligations.ts";
import { planOutputs } from "../plan/outputs.ts";
import { planTarget } from "../plan/plan-target.ts";
import type { Target } from "../query.ts";
import { Fulfiller } from "./fulfil.ts";
import { isStatementOnly } from "./fulfilments.ts";
import { explainMiss, requireRow } from "./missed-row.ts";
import { lockRemovable } from "./secured-remove.ts";
import { type Prepare, writeResponse } from "./step.ts";
import { ifAdmitted, lockRows, onceAdmitted } from "./stored-rows.ts";

export const prepareRemove: Prepare = (resolved, options) => {
  const { source, operation, planning, request, view, policy } = resolved;
  const target = planTarget(resolved);
  for (const name of Object.keys(request.values ?? {})) {
    const field = source.fieldsByName.get(name);
    if (!field || !view.term(field)) throw view.unknownField(source, name);
  }
  const outputs = planOutputs(resolved);
  const rule = allOf([policy.rows, target.expected ?? always]);
  const limit = target.key ? undefined : planning.call.runtime.limits.defaultMaxRows;
  const { filter, custom } = target;
  const statement: Target = { source, filter, rule, outputs, limit, custom, issuer: resolved };
  const obligations = statementObligations(resolved, options.skipAudit);
  const immediate = isStatementOnly(obligations);

  return {
    resolved,
    immediate,
    async run(work) {
      if (immediate)
        return writeResponse(
          resolved,
          await requireRow(work, resolved, target, outputs, work.session.remove(statement, planning.caller)),
        );

      const fulfiller = new Fulfiller(work, resolved, options);
      const secured = isSecured(source, planning.caller);
      // An audit needs only what the statement returns, and a lock would take privileges that a remove does not.
      if (secured && !custom && covers(["audit"], obligations)) {
        const found = await lockRows(work, planning.caller, statement, "none");
        const removed = await fulfiller.remove(
          { ...statement, rule: allOf([filter, rule]) },
          found,
          planning.caller,
          obligations,
        );
        if (removed.count === 0 && target.key) throw await explainMiss(work, resolved, target, outputs);
        return writeResponse(resolved, removed);
      }
      const rows = await fulfiller.lock(statement, obligations, "key", secured ? lockRemovable : lockRows);
      if (rows.length === 0 && target.key) throw await explainMiss(work, resolved, target, outputs);
      // A record that refers to itself may have been changed by now, so oldValues are not asked for again.
      const locked = operation.sql?.customSQL
        ? statement
        : source.primaryKey.length > 0
          ? onceAdmitted(statement, policy)
          : ifAdmitted({ ...statement, rule: policy.rows }, obligations);
      return writeResponse(
        resolved,
        await fulfiller.remove(locked, rows, planning.caller, obligations),
        fulfiller.relatedUpdates,
      );
    },
  };
};
