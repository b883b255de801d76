import type { Field } from "../../model/catalog/field.ts";
import { validationError } from "../../model/errors.ts";
import type { Publication } from "../../model/live/channel.ts";
import { type DSRequest, isWrite } from "../../model/request.ts";
import type { DSResponse, RelatedUpdate } from "../../model/response.ts";
import { extendContext, type Handler, type HandlerContext, type RunOptions } from "../../model/server-code.ts";
import { type DSRecord, pickFields, type Value } from "../../model/values/value.ts";
import { forbidden } from "../access/authorize.ts";
import { policyAsCriteria } from "../access/row-policy.ts";
import { Planning } from "../call/planning.ts";
import { preparePublish } from "../call/runtime.ts";
import { clientFilter } from "../plan/client-filter.ts";
import { planSave, type SavePlan } from "../plan/obligations.ts";
import { conditionScope, planOutputs } from "../plan/outputs.ts";
import { planFetch } from "../plan/plan-fetch.ts";
import { findKey } from "../plan/plan-target.ts";
import { type Resolved, resolveChanged } from "../plan/resolve-request.ts";
import { checkChosenOutputs } from "../plan/signature.ts";
import { type Validated, validateValues } from "../plan/validate-values.ts";
import { keyFilter } from "../query.ts";
import { checkArguments } from "./checks/arguments.ts";
import { checkUnchanged } from "./checks/protected-fields.ts";
import { validateArguments } from "./custom-step.ts";
import { prepareDefault } from "./default-step.ts";
import { Fulfiller } from "./fulfil.ts";
import { handlerResponse } from "./handler-response.ts";
import { keepResponse } from "./keep-response.ts";
import { ConflictError } from "./missed-row.ts";
import { callerOf, withQueueContext } from "./queue-context.ts";
import type { Step } from "./step.ts";
import { lockRows } from "./stored-rows.ts";
import type { StepOptions, UnitOfWork } from "./unit-of-work.ts";

/** The client's request is checked before the handler sees it, and what the handler returns before the client does. */
export function prepareHandler(resolved: Resolved, options: StepOptions, handler: Handler): Step {
  const { values, errors, deferred = [], plan, unchanged } = checkBeforeHandler(resolved);
  return {
    resolved,
    errors,
    immediate: false,
    async run(work) {
      const checked = plan ? await new Fulfiller(work, resolved, options).check(plan) : values;
      if (resolved.operation.input)
        await checkArguments(work, resolved, options, { values: { ...values }, errors, deferred });
      if (errors.length > 0) throw validationError(errors);
      if (unchanged?.length) await checkProtected(work, resolved, unchanged);
      try {
        return await runHandler(work, resolved, options, handler, requestForHandler(resolved, checked));
      } catch (error) {
        throw error instanceof ConflictError ? await error.seenBy(work, resolved) : error;
      }
    },
  };
}

interface Checked {
  readonly values?: DSRecord;
  readonly errors: NonNullable<Step["errors"]>;
  readonly deferred?: Validated["deferred"];
  /** For a source with no table, where no default will come and validate the record. */
  readonly plan?: SavePlan;
  /** Values for protected fields, which the handler does not get. */
  readonly unchanged?: readonly (readonly [Field, Value])[];
}

function checkBeforeHandler(resolved: Resolved): Checked {
  const { source, operation, request } = resolved;
  const { type } = operation;
  if (type === "fetch") planFetch(resolved);
  else {
    if (operation.output) checkChosenOutputs(resolved, operation.output);
    else if (request.additionalOutputs?.length) planOutputs(resolved);
    const conditions = {
      match: request.match,
      criteria: request.criteria,
      style: request.textMatchStyle ?? "exactCase",
      pending: new Set<string>(),
    };
    if (resolved.planning.waitsFor === 0) clientFilter(conditionScope(resolved, "write"), operation, conditions);
    for (const name of Object.keys(request.oldValues ?? {})) conditionScope(resolved, "write").field(name);
  }
  if (type !== "add" && type !== "update") return validateArguments(resolved);

  const key = type === "update" ? findKey(resolved) : undefined;
  const plan = planSave(resolved, type, key);
  if (source.descriptor.serverType === "generic") return { errors: plan.validated.errors, plan };
  // The handler may yet supply what is missing, so only what is given is judged now.
  const { values, errors } = validateValues(resolved, { ...plan, mode: "update" });
  // It may also save as the server, so it gets no value for a column that the caller could not have written.
  const isHarmless = (name: string): boolean =>
    source.fieldsByName.get(name)?.origin.kind !== "stored" || Object.hasOwn(key ?? {}, name);
  const given = request.values ?? {};
  const unchanged = [...plan.unchanged].filter(([{ origin }]) => origin.kind === "stored");
  return { values: { ...pickFields(given, Object.keys(given).filter(isHarmless)), ...values }, errors, unchanged };
}

async function checkProtected(
  work: UnitOfWork,
  resolved: Resolved,
  unchanged: NonNullable<Checked["unchanged"]>,
): Promise<void> {
  const { source, policy, planning } = resolved;
  const key = findKey(resolved);
  if (!key) throw forbidden(`You may not change "${unchanged[0]?.[0].name}".`, "protectedField");
  const rows = { source, filter: keyFilter(source, key), rule: policy.rows };
  for (const row of await lockRows(work, planning.caller, rows, "write"))
    await checkUnchanged(work, resolved, unchanged, row);
}

function requestForHandler(resolved: Resolved, values: DSRecord | undefined): DSRequest {
  const { source, request, policy, planning, operation } = resolved;
  if (source.descriptor.serverType !== "generic") return { ...request, values };
  // No default will add the rules, so they travel in the request.
  const key = operation.type === "update" ? findKey(resolved) : undefined;
  const rules = policyAsCriteria(policy, source, planning.caller);
  const parts = request.criteria ? [request.criteria, ...rules] : rules;
  const criteria =
    rules.length > 0 && operation.type !== "add" ? { operator: "and", criteria: parts } : request.criteria;
  return { ...request, values: { ...key, ...values }, criteria };
}

async function runHandler(
  work: UnitOfWork,
  resolved: Resolved,
  options: StepOptions,
  handler: Handler,
  request: DSRequest,
): Promise<DSResponse> {
  const { planning, operation } = resolved;
  const added: RelatedUpdate[] = [];
  const result = await withQueueContext(work, planning, options, (queueContext, enqueue) => {
    const runDefault = (changed = request, runOptions: RunOptions = {}): Promise<DSResponse> =>
      enqueue(isWrite(operation.type), () => {
        const nested = new Planning(work.call, planning.index, changed, callerOf(planning, runOptions));
        const skipAudit = runOptions.skipAudit ?? options.skipAudit;
        return prepareDefault(resolveChanged(resolved, nested), { depth: options.depth + 1, skipAudit }).run(work);
      });
    const { signal, run, sql, rawSql, describe } = queueContext;
    const context: HandlerContext = extendContext(planning.context, {
      request,
      signal,
      run,
      sql,
      rawSql,
      describe,
      runDefault,
      publish: (publication: Publication, runOptions: RunOptions = {}) =>
        enqueue(true, async () => {
          const send = await preparePublish(work.call.runtime, [publication], callerOf(planning, runOptions));
          await send(work);
        }),
      addRelatedUpdate: (update: RelatedUpdate) => void added.push(update),
      afterCommit: (hook: () => unknown) => void work.afterCommit.push(hook),
      afterRollback: (hook: () => unknown) => void work.afterRollback.push(hook),
    });
    return handler(request, context);
  });
  const response = handlerResponse(resolved, result ?? {}, added);
  return options.depth === 0 ? keepResponse(work.call, response, operation.type === "fetch") : response;
}
