import { allOf, always } from "../../model/criteria/filter.ts";
import { planOutputs } from "../plan/outputs.ts";
import { planTarget } from "../plan/plan-target.ts";
import type { Target } from "../query.ts";
import { guardedChildren, Removal } from "./checks/on-remove.ts";
import { explainMiss, requireRow } from "./missed-row.ts";
import type { Prepare } from "./step.ts";
import { lockRows } from "./stored-rows.ts";
import { writeResponse } from "./write-response.ts";

export const prepareRemove: Prepare = (resolved, options) => {
  const { source, operation, planning, request, view } = resolved;
  const target = planTarget(resolved);
  for (const name of Object.keys(request.values ?? {})) {
    const field = source.fieldsByName.get(name);
    if (!field || !view.term(field)) throw view.unknownField(source, name);
  }
  const outputs = planOutputs(resolved);
  const rule = allOf([resolved.rule, target.expected ?? always]);
  const limit = target.key ? undefined : planning.call.runtime.limits.defaultMaxRows;
  const { filter, custom } = target;
  const statement: Target = { source, filter, rule, outputs, limit, custom, issuer: resolved };
  const audited = source.audit !== undefined && !options.skipAudit;
  const immediate = !audited && guardedChildren(source).length === 0 && !operation.sql?.customSQL;

  return {
    resolved,
    immediate,
    async run(work) {
      if (immediate)
        return writeResponse(
          resolved,
          await requireRow(work, resolved, target, outputs, work.session.remove(statement)),
        );

      const rows = await lockRows(work, statement, "key");
      if (rows.length === 0 && target.key) throw await explainMiss(work, resolved, target, outputs);
      const removal = new Removal(work, resolved, options);
      // A record that refers to itself may have been changed by now, so oldValues are not asked for again.
      const locked = operation.sql?.customSQL ? statement : { ...statement, rule: resolved.rule };
      return writeResponse(resolved, await removal.remove(locked, rows), removal.relatedUpdates);
    },
  };
};
