import type { Operation } from "../../model/catalog/operation.ts";
import { hasCustomStore } from "../../model/catalog/source-kind.ts";
import { invalidRequest, validationError } from "../../model/errors.ts";
import { type DSRecord, pickFields } from "../../model/values/value.ts";
import { resolveAssignments } from "../call/variables.ts";
import { type Conditions, clientFilter } from "../plan/client-filter.ts";
import { customSqlCall } from "../plan/custom-sql-call.ts";
import { planSave } from "../plan/obligations.ts";
import { conditionScope, planOutputs } from "../plan/outputs.ts";
import { findKey } from "../plan/plan-target.ts";
import type { Resolved } from "../plan/resolve-request.ts";
import { checkChosenOutputs, heldToOutput, validateInput } from "../plan/signature.ts";
import { type Validated, validateValues } from "../plan/validate-values.ts";
import { checkArguments } from "./checks/arguments.ts";
import { Fulfiller } from "./fulfil.ts";
import { isStatementOnly } from "./fulfilments.ts";
import { type Prepare, writeResponse } from "./step.ts";

const noSignature: Pick<Operation, "input" | "output"> = {};

/** An operation that is nothing but a statement of the app's. */
export const prepareCustom: Prepare = (resolved, options) => {
  const { source, operation, request, policy, view } = resolved;
  const scope = conditionScope(resolved, "write");
  // An update with no table still saves a record, so the rules of its fields hold.
  const key = operation.type === "update" ? findKey(resolved) : undefined;
  const plan = operation.type === "update" ? planSave(resolved, "update", key) : undefined;
  const validated = plan?.validated ?? validateArguments(resolved);
  const { values, errors } = validated;
  // Between a handler and its default, the app's own code answers for what passes.
  const { input, output } = resolved.original ? noSignature : operation;
  if (output) checkChosenOutputs(resolved, output);
  // A key among the values names one record. Left out of the default where clause, it would name all.
  const named = operation.sql ? source.primaryKey.filter((field) => view.term(field)).map(({ name }) => name) : [];
  const match = { ...pickFields({ ...values, ...key }, named), ...request.match };
  const style = request.textMatchStyle ?? "exactCase";
  const conditions: Conditions = { match, criteria: request.criteria, style, pending: new Set() };
  const custom = customSqlCall(resolved, scope, conditions);
  if (!custom && !hasCustomStore(source.descriptor))
    throw invalidRequest(`The operation ${operation.type} on "${source.id}" has no default to run.`, "notSupported");
  const filter = clientFilter(scope, operation, conditions);
  const outputs = operation.output ? view.outputs(source.fields) : planOutputs(resolved);
  // A result that does not fit its output must still be able to roll the statement back.
  const immediate = plan ? isStatementOnly(plan.obligations) : !output && !(input && validated.deferred.length > 0);

  return {
    resolved,
    errors,
    immediate,
    async run(work) {
      if (input && !immediate) await checkArguments(work, resolved, options, validated);
      const saved = immediate || !plan ? values : await new Fulfiller(work, resolved, options).beforeSave(plan);
      if (errors.length > 0) throw validationError(errors);
      const statement = {
        source,
        filter,
        rule: policy.rows,
        values: saved,
        outputs,
        custom: custom && { ...custom, values: { ...key, ...saved } },
      };
      const rows = await work.session.runCustom({ ...statement, issuer: resolved }, view.caller);
      return writeResponse(
        resolved,
        output ? { ...rows, records: heldToOutput(resolved, output, rows.records) } : rows,
      );
    },
  };
};

/** The values of a request that saves no record are its arguments. Without an `input`, those named like fields are judged so. */
export function validateArguments(resolved: Resolved): Validated {
  const declared = resolveAssignments(resolved.operation.values, resolved.planning);
  const values: DSRecord = { ...resolved.request.values, ...declared.values };
  const pending = new Set([...resolved.pending, ...declared.pending]);
  const { input } = resolved.operation;
  if (input) {
    const own = validateValues(resolved, {
      mode: "update",
      values: declared.values,
      pending: new Set(declared.pending),
      unchanged: new Map(),
    });
    if (resolved.original) return { ...own, values: { ...values, ...own.values } };
    const given = validateInput(resolved, input, resolved.request.values ?? {}, resolved.pending);
    return {
      values: { ...given.values, ...own.values },
      errors: [...given.errors, ...own.errors],
      deferred: given.deferred,
    };
  }
  // The errors of a hidden field's validators would tell that it exists.
  const judged = Object.keys(values).filter((name) => {
    const field = resolved.source.fieldsByName.get(name);
    return !field || resolved.view.term(field) || field.writableWhenHidden || Object.hasOwn(declared.values, name);
  });
  const others = pickFields(
    values,
    Object.keys(values).filter((name) => !judged.includes(name)),
  );
  const validated = validateValues(resolved, {
    mode: "update",
    values: pickFields(values, judged),
    pending,
    unchanged: new Map(),
  });
  return { ...validated, values: { ...others, ...validated.values } };
}
