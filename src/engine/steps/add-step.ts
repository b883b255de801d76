import { validationError } from "../../model/errors.ts";
import { customSqlCall } from "../plan/custom-sql-call.ts";
import { conditionScope, planOutputs } from "../plan/outputs.ts";
import { planSave } from "../plan/plan-save.ts";
import { checkRecord } from "./checks/check-record.ts";
import { hashValues } from "./checks/hash-values.ts";
import { writeAudit } from "./checks/write-audit.ts";
import type { Prepare } from "./step.ts";
import { storedOutputs } from "./stored-rows.ts";
import { writeResponse } from "./write-response.ts";

export const prepareAdd: Prepare = (resolved, options) => {
  const { source, operation, planning, pending } = resolved;
  const plan = planSave(resolved, "add");
  const outputs = planOutputs(resolved);
  const custom =
    operation.sql && customSqlCall(resolved, conditionScope(resolved, "write"), { style: "exactCase", pending });
  const audited = source.audit !== undefined && !options.skipAudit;
  const { errors } = plan.validated;

  const immediate = plan.ready && !audited;
  const isPlain = immediate && !custom && errors.length === 0 && plan.awaited.length === plan.pending.size;

  return {
    resolved,
    errors,
    immediate,
    plainAdd: isPlain
      ? { insert: { source, values: plan.validated.values, outputs }, awaited: plan.awaited }
      : undefined,
    async run(work) {
      let { values } = plan.validated;
      if (!plan.ready)
        values = await hashValues(work.call.runtime, source, await checkRecord({ work, resolved, options, plan }));
      else if (errors.length > 0) throw validationError(errors);

      const extras = audited ? storedOutputs(source) : undefined;
      const rows = await work.session.insert({
        source,
        values,
        outputs,
        extras,
        custom: custom && { ...custom, values },
        issuer: resolved,
      });
      if (audited) await writeAudit(work, planning, source, "add", rows.extras?.map((record) => ({ record })) ?? []);
      return writeResponse(resolved, rows);
    },
  };
};
