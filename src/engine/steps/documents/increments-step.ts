import { hasOwnFetch } from "../../../model/catalog/default-fetch.ts";
import { allOf, always, never } from "../../../model/criteria/filter.ts";
import { invalidRequest, validationError } from "../../../model/errors.ts";
import type { DSResponse } from "../../../model/response.ts";
import { attempt } from "../../../model/validation/check.ts";
import { convertValue } from "../../../model/values/convert-value.ts";
import { addDecimals, parseDecimal, survivesAsNumber } from "../../../model/values/decimal.ts";
import { type DSRecord, getField, pickFields, type Value } from "../../../model/values/value.ts";
import { isNumeric } from "../../../model/values/value-type.ts";
import { forbidden, mayUseField } from "../../access/authorize.ts";
import type { Planning } from "../../call/planning.ts";
import { readableFields } from "../../plan/outputs.ts";
import { planTarget } from "../../plan/plan-target.ts";
import { logFieldRefusal } from "../../plan/plan-values.ts";
import type { Resolved } from "../../plan/resolve-request.ts";
import type { RowFilter } from "../../query.ts";
import { explainMiss } from "../missed-row.ts";
import { type PrepareStep, type Step, writeResponse } from "../step.ts";
import { lockRows } from "../stored-rows.ts";
import type { StepOptions } from "../unit-of-work.ts";
import { requireTransactions, runPart } from "./parts.ts";

/** Locks the rows and works out the sums. Each row then gets an ordinary update, so all that judges one judges the sums. */
export function prepareIncrements(planning: Planning, options: StepOptions, prepare: PrepareStep): Step {
  const { increments = {}, ...bare } = planning.request;
  const { resolved, errors } = prepare(planning.part(bare), options);
  const { source, request, policy } = resolved;
  requireTransactions(source, "increments");
  const amounts = Object.entries(readIncrements(resolved, increments));
  const { key, filter, custom } = planTarget(resolved);
  const rule = allOf([policy.rows, shownToHandler(resolved)]);
  return {
    resolved,
    errors,
    immediate: false,
    async run(work) {
      const rows = await lockRows(work, planning.caller, { source, filter, rule, custom }, "write");
      if (rows.length === 0 && errors?.length) throw validationError(errors);
      if (rows.length === 0 && key) throw await explainMiss(work, resolved, { key, filter }, []);
      const responses: DSResponse[] = [];
      for (const row of rows) {
        const sums = Object.fromEntries(amounts.map(([name, amount]) => [name, sum(getField(row, name) ?? 0, amount)]));
        const match = key
          ? request.match
          : {
              ...request.match,
              ...pickFields(
                row,
                source.primaryKey.map(({ name }) => name),
              ),
            };
        responses.push(
          await runPart(
            work,
            resolved,
            { ...request, match, values: { ...request.values, ...sums } },
            options,
            prepare,
          ),
        );
      }
      return key && responses[0] ? responses[0] : joinResponses(resolved, responses);
    },
  };
}

/** A handler gets the sums, and may pass them on for any row. So they can only be of rows that the caller could fetch. */
function shownToHandler({ source, operation, view }: Resolved): RowFilter {
  if (!operation.binding.handler || view.caller.isServer) return always;
  if (!hasOwnFetch(source)) return view.readable(source) ?? never;
  throw invalidRequest(
    `"${source.id}" has a fetch and an update of its own, so there is no telling which stored values to add to.`,
    "notSupported",
  );
}

/** The amounts in their fields' types. Throws unless the caller may add each to its field. */
export function readIncrements(resolved: Resolved, increments: DSRecord): DSRecord {
  const { source, view, request, operation, pending } = resolved;
  const amounts = Object.entries(increments).map(([name, given]) => {
    const field = source.fieldsByName.get(name);
    // The result, and any validator's verdict on it, would tell the stored value.
    if (!field || !view.term(field) || !readableFields(resolved).includes(field)) throw view.unknownField(source, name);
    if (
      !isNumeric(field.type) ||
      field.multiple ||
      field.primaryKey ||
      field.origin.kind !== "stored" ||
      field.generated
    )
      throw invalidRequest(
        `Only a stored number that is no key can be incremented, and "${name}" is not one. Set it in values.`,
      );
    const isServers = [...operation.values, ...resolved.policy.assigned].some((one) => one.field === field);
    if (isServers || field.stamp || !mayUseField(view.caller, field, "update")) {
      logFieldRefusal(resolved, field, "update");
      throw forbidden(`You may not change "${name}".`, "protectedField");
    }
    if (Object.hasOwn(request.values ?? {}, name) || pending.has(name))
      throw invalidRequest(`"${name}" is in both values and increments. Leave it out of one.`);
    const amount = attempt(() => convertValue(given, field)) ?? null;
    if (amount === null || parseDecimal(String(amount)) === undefined)
      throw invalidRequest(`The increment of "${name}" must be a finite number of the field's type, ${field.type}.`);
    return [name, amount] as const;
  });
  return Object.fromEntries(amounts);
}

/** In the form of `amount`, where that keeps every digit. A stored NaN or infinity stays. */
function sum(stored: Value, amount: Value): Value {
  const [a, b] = [stored, amount].map((one) => parseDecimal(String(one)));
  if (a === undefined || b === undefined) return stored;
  const exact = addDecimals(a, b);
  const isInexactWhole = Number.isInteger(amount) && Number.isInteger(stored) && !survivesAsNumber(exact);
  return typeof amount === "number" && !isInexactWhole ? Number(exact) : exact;
}

function joinResponses(resolved: Resolved, responses: readonly DSResponse[]): DSResponse {
  const records = responses.flatMap((response) => response.records);
  const count = responses.reduce((total, { affectedRows = 0 }) => total + affectedRows, 0);
  const isConcealed = responses.some(({ invalidateCache }) => invalidateCache);
  return writeResponse(
    resolved,
    { records, count, isConcealed },
    responses.flatMap(({ relatedUpdates = [] }) => relatedUpdates),
  );
}
