import { RequestError } from "../../model/errors.ts";
import type { FieldError } from "../../model/response.ts";
import { type DSRecord, setField } from "../../model/values/value.ts";
import { isSecured } from "../access/database-grants.ts";
import { customSqlCall } from "../plan/custom-sql-call.ts";
import { planSave, statementObligations } from "../plan/obligations.ts";
import { conditionScope, planOutputs } from "../plan/outputs.ts";
import type { Resolved } from "../plan/resolve-request.ts";
import type { Insert } from "../query.ts";
import { DrawnKeyTakenError } from "../store.ts";
import { Fulfiller } from "./fulfil.ts";
import { isStatementOnly } from "./fulfilments.ts";
import { addSecured } from "./secured-add.ts";
import { type Prepare, type WrittenRows, writeResponse } from "./step.ts";
import type { UnitOfWork } from "./unit-of-work.ts";

export const prepareAdd: Prepare = (resolved, options) => {
  const { source, operation, pending } = resolved;
  const plan = planSave(resolved, "add");
  const { values, errors } = plan.validated;
  const obligations = plan.obligations
    .filter((obligation) => !options.isFulfilled?.(obligation, resolved))
    .concat(statementObligations(resolved, options.skipAudit));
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
  // An import makes no use of the records that it adds, but a handler within it may.
  const wantsRecord =
    resolved.planning.call.importsInto !== source || options.depth > 0 || operation.binding.handler !== undefined;
  return {
    resolved,
    errors,
    immediate,
    add: errors.length === 0 ? { insert, obligations } : undefined,
    async run(work, drawn) {
      const isReady = immediate && errors.length === 0;
      const behind = work.call.importsInto === source && !drawn ? work.countersBehind(source) : [];
      if (isReady && !drawn && behind.length === 0)
        return writeResponse(resolved, await send(work, insert, resolved, wantsRecord));
      const fulfiller = new Fulfiller(work, resolved, options);
      const checked = isReady ? values : await fulfiller.beforeSave({ ...plan, obligations });
      const whole = { ...drawn, ...checked };
      for (const [{ name }, counter] of behind.filter(([{ name }]) => !Object.hasOwn(whole, name)))
        for (const value of await counter.drawAhead(1)) setField(whole, name, value);
      const rows = await send(work, fulfiller.extended(insertOf(whole), obligations), resolved, wantsRecord);
      const changes = rows.extras?.map((record, at) => ({ record, before: rows.replaced?.[at] })) ?? [];
      await fulfiller.after(
        obligations,
        source,
        "add",
        changes.filter(({ before }) => !before),
      );
      await fulfiller.after(
        obligations,
        source,
        "update",
        changes.filter(({ before }) => before),
      );
      return writeResponse(resolved, await fulfiller.respond(obligations, rows));
    },
  };
};

/** An import moves a sequence past its keys only as it commits, so an add that ran meanwhile can have drawn one. */
function send(work: UnitOfWork, insert: Insert, resolved: Resolved, wantsRecord: boolean): Promise<WrittenRows> {
  const { session, call } = work;
  const { caller } = resolved.planning;
  const { source, values, custom } = insert;
  const wasDrawn = ({ field, validator }: FieldError): boolean =>
    validator === "isUnique" && source.fieldsByName.get(field)?.sequence === "key" && !Object.hasOwn(values, field);
  const adding = isSecured(source, caller)
    ? addSecured(work, insert, caller, wantsRecord)
    : session.insert(insert, caller);
  return adding.catch((error: unknown) => {
    const isTaken = error instanceof RequestError && error.errors.some(wasDrawn) && !custom && call.kind === "queue";
    throw isTaken ? new DrawnKeyTakenError(error.message, { cause: error }) : error;
  });
}
