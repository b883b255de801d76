import { allOf, always } from "../../model/criteria/filter.ts";
import { statementObligations } from "../plan/obligations.ts";
import { planOutputs } from "../plan/outputs.ts";
import { planTarget } from "../plan/plan-target.ts";
import type { Target } from "../query.ts";
import { Fulfiller } from "./fulfil.ts";
import { isStatementOnly } from "./fulfilments.ts";
import { explainMiss, requireRow } from "./missed-row.ts";
import { type Prepare, writeResponse } from "./step.ts";
import { onceAdmitted } from "./stored-rows.ts";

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
      const rows = await fulfiller.lock(statement, obligations, "key");
      if (rows.length === 0 && target.key) throw await explainMiss(work, resolved, target, outputs);
      // A record that refers to itself may have been changed by now, so oldValues are not asked for again.
      const locked = operation.sql?.customSQL
        ? statement
        : source.primaryKey.length > 0
          ? onceAdmitted(statement, policy)
          : { ...statement, rule: policy.rows };
      return writeResponse(
        resolved,
        await fulfiller.remove(locked, rows, planning.caller, obligations),
        fulfiller.relatedUpdates,
      );
    },
  };
};
