import type { Field } from "../../model/catalog/field.ts";
import { isAdvanced } from "../../model/catalog/is-advanced.ts";
import type { Criteria } from "../../model/criteria/criteria.ts";
import { validationError } from "../../model/errors.ts";
import type { Publication } from "../../model/live/channel.ts";
import type { DSRequest } from "../../model/request.ts";
import type { DSResponse, RelatedUpdate } from "../../model/response.ts";
import type { Handler, HandlerContext, RunOptions } from "../../model/server-code.ts";
import { type DSRecord, pickFields, type Value } from "../../model/values/value.ts";
import { forbidden } from "../access/authorize.ts";
import { ownershipOf } from "../access/row-owner.ts";
import { preparePublish } from "../call/live-layer.ts";
import { extendContext, Planning } from "../call/planning.ts";
import { clientFilter } from "../plan/client-filter.ts";
import { conditionScope, planOutputs } from "../plan/outputs.ts";
import { planFetch } from "../plan/plan-fetch.ts";
import { planSave, type SavePlan } from "../plan/plan-save.ts";
import { findKey } from "../plan/plan-target.ts";
import { type Resolved, resolveChanged } from "../plan/resolve-request.ts";
import { validateValues } from "../plan/validate-values.ts";
import { checkRecord } from "./checks/check-record.ts";
import { checkUnchanged } from "./checks/check-unchanged.ts";
import { validateArguments } from "./custom-step.ts";
import { prepareDefault } from "./default-step.ts";
import { handlerResponse } from "./handler-response.ts";
import { ConflictError } from "./missed-row.ts";
import { callerOf, withQueueContext } from "./queue-context.ts";
import type { Step, StepOptions } from "./step.ts";
import { keyFilter, lockRows } from "./stored-rows.ts";
import type { Work } from "./work.ts";

/** The client's request is checked before the handler sees it, and what the handler returns before the client does. */
export function prepareHandler(resolved: Resolved, options: StepOptions, handler: Handler): Step {
  const { values, errors, plan, unchanged } = checkBeforeHandler(resolved);
  return {
    resolved,
    errors,
    immediate: false,
    async run(work) {
      const checked = plan ? await checkRecord({ work, resolved, options, plan }) : values;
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
    if (request.additionalOutputs?.length) planOutputs(resolved);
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
  work: Work,
  resolved: Resolved,
  unchanged: NonNullable<Checked["unchanged"]>,
): Promise<void> {
  const { source, rule } = resolved;
  const key = findKey(resolved);
  if (!key) throw forbidden(`You may not change "${unchanged[0]?.[0].name}".`);
  for (const row of await lockRows(work, { source, filter: keyFilter(source, key), rule }, "write"))
    await checkUnchanged(work, resolved, unchanged, row);
}

function requestForHandler(resolved: Resolved, values: DSRecord | undefined): DSRequest {
  const { source, request, declaredCriteria, planning, operation } = resolved;
  if (source.descriptor.serverType !== "generic") return { ...request, values };
  // No default will add the rules, so they travel in the request.
  const key = operation.type === "update" ? findKey(resolved) : undefined;
  const { implicitCriteria: implicit } = source.descriptor;
  const equals = (fieldName: string, value: Criteria["value"]): Criteria => ({ fieldName, operator: "equals", value });
  const rules = [
    ...declaredCriteria,
    ...ownershipOf(source, planning.caller).map(({ field, value }) => equals(field.name, value)),
    ...(!implicit
      ? []
      : isAdvanced(implicit, source)
        ? [implicit]
        : Object.entries(implicit).map(([name, value]) => equals(name, value))),
  ];
  const parts = request.criteria ? [request.criteria, ...rules] : rules;
  const criteria =
    rules.length > 0 && operation.type !== "add" ? { operator: "and", criteria: parts } : request.criteria;
  return { ...request, values: { ...key, ...values }, criteria };
}

async function runHandler(
  work: Work,
  resolved: Resolved,
  options: StepOptions,
  handler: Handler,
  request: DSRequest,
): Promise<DSResponse> {
  const { planning, operation } = resolved;
  const added: RelatedUpdate[] = [];
  const result = await withQueueContext(work, planning, options, (queueContext, enqueue) => {
    const runDefault = (changed = request, runOptions: RunOptions = {}): Promise<DSResponse> =>
      enqueue(operation.type !== "fetch" && operation.type !== "validate", () => {
        const nested = new Planning(work.call, planning.index, changed, callerOf(planning, runOptions));
        const skipAudit = runOptions.skipAudit ?? options.skipAudit;
        return prepareDefault(resolveChanged(resolved, nested), { depth: options.depth + 1, skipAudit }).run(work);
      });
    const { signal, run, sql, rawSql } = queueContext;
    const context: HandlerContext = extendContext(planning.context, {
      request,
      signal,
      run,
      sql,
      rawSql,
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
  return handlerResponse(resolved, result ?? {}, added);
}
