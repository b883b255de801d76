import { hasCustomStore } from "../../model/catalog/source-kind.ts";
import { invalidRequest, validationError } from "../../model/errors.ts";
import type { DSRecord } from "../../model/values/value.ts";
import { type Conditions, clientFilter } from "../plan/client-filter.ts";
import { customSqlCall } from "../plan/custom-sql-call.ts";
import { conditionScope, planOutputs } from "../plan/outputs.ts";
import type { Resolved } from "../plan/resolve-request.ts";
import { type Validated, validateValues } from "../plan/validate-values.ts";
import { resolveAssignments } from "../plan/variables.ts";
import type { Prepare } from "./step.ts";
import { writeResponse } from "./write-response.ts";

/** An operation that is nothing but a statement of the app's. */
export const prepareCustom: Prepare = (resolved) => {
  const { source, operation, request, rule } = resolved;
  const scope = conditionScope(resolved, "write");
  const conditions: Conditions = {
    match: request.match,
    criteria: request.criteria,
    style: request.textMatchStyle ?? "exactCase",
    pending: new Set(),
  };
  const custom = customSqlCall(resolved, scope, conditions);
  if (!custom && !hasCustomStore(source.descriptor))
    throw invalidRequest(`The operation ${operation.type} on "${source.id}" has no default to run.`);
  const filter = clientFilter(scope, operation, conditions);
  const outputs = planOutputs(resolved);
  const { values, errors } = validateArguments(resolved);

  return {
    resolved,
    errors,
    immediate: true,
    async run({ session }) {
      if (errors.length > 0) throw validationError(errors);
      const statement = { source, filter, rule, values, outputs, custom: custom && { ...custom, values } };
      return writeResponse(resolved, await session.runCustom({ ...statement, issuer: resolved }));
    },
  };
};

/** The values of a request that saves no record are its arguments. Those that are named like fields are judged so. */
export function validateArguments(resolved: Resolved): Validated {
  const declared = resolveAssignments(resolved.operation.values, resolved.planning);
  const values: DSRecord = { ...resolved.request.values, ...declared.values };
  const pending = new Set([...resolved.pending, ...declared.pending]);
  return validateValues(resolved, { mode: "update", values, pending, unchanged: new Map() });
}
