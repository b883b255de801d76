import type { DSRecord } from "../../model/values/value.ts";
import { customSqlCall } from "../plan/custom-sql-call.ts";
import { planSave, statementObligations } from "../plan/obligations.ts";
import { conditionScope, planOutputs } from "../plan/outputs.ts";
import type { Insert } from "../query.ts";
import { Fulfiller, isStatementOnly } from "./fulfil.ts";
import { type Prepare, writeResponse } from "./step.ts";

export const prepareAdd: Prepare = (resolved, options) => {
  const { source, operation, pending } = resolved;
  const plan = planSave(resolved, "add");
  const { values, errors } = plan.validated;
  const obligations = [...plan.obligations, ...statementObligations(resolved, options.skipAudit)].filter(
    (obligation) => !options.isFulfilled?.(obligation, resolved),
  );
  const outputs = planOutputs(resolved);
  const custom =
    operation.sql && customSqlCall(resolved, conditionScope(resolved, "write"), { style: "exactCase", pending });
  const insertOf = (values: DSRecord): Insert => ({
    source,
    values,
    outputs,
    custom: custom && { ...custom, values },
    issuer: resolved,
  });
  const insert = insertOf(values);
  const immediate = isStatementOnly(obligations);
  return {
    resolved,
    errors,
    immediate,
    add: errors.length === 0 ? { insert, obligations } : undefined,
    async run(work, drawn) {
      if (immediate && errors.length === 0 && !drawn) return writeResponse(resolved, await work.session.insert(insert));
      const fulfiller = new Fulfiller(work, resolved, options);
      const checked = insertOf({
        ...drawn,
        ...(immediate && errors.length === 0 ? values : await fulfiller.beforeSave({ ...plan, obligations })),
      });
      const rows = await work.session.insert(fulfiller.extended(checked, obligations));
      await fulfiller.after(obligations, source, "add", rows.extras?.map((record) => ({ record })) ?? []);
      return writeResponse(resolved, rows);
    },
  };
};
