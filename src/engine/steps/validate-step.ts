import { allOf, always, anyOf } from "../../model/criteria/filter.ts";
import { invalidRequest, RequestError } from "../../model/errors.ts";
import { pickFields } from "../../model/values/value.ts";
import { validatedAs } from "../access/authorize.ts";
import { rowPolicy } from "../access/row-policy.ts";
import { planSave, ruleObligations } from "../plan/obligations.ts";
import { readableFields } from "../plan/outputs.ts";
import { findKey } from "../plan/plan-target.ts";
import type { Resolved } from "../plan/resolve-request.ts";
import { keyFilter, type RowFilter } from "../query.ts";
import { Fulfiller } from "./fulfil.ts";
import type { Prepare } from "./step.ts";

/** Judges values as a save would: as an update where they carry the key of a stored record, and otherwise as an add. */
export const prepareValidate: Prepare = (resolved, options) => {
  const { source, request } = resolved;
  const partial = request.validationMode === "partial";
  const key = findKey(withoutNullKey(resolved));
  if (!key && Object.keys(request.match ?? {}).length > 0)
    throw invalidRequest("In a validate, match can only give the whole primary key.", "missingKey");

  const reach = key && source.descriptor.serverType !== "generic" ? updatableRows(resolved) : undefined;
  return {
    resolved,
    immediate: false,
    async run(work) {
      const filter = key && reach && allOf([keyFilter(source, key), reach]);
      const fulfiller = new Fulfiller(work, resolved, options);
      const stored = filter && (await fulfiller.find(filter, ruleObligations(resolved, "update")));
      const plan = planSave(resolved, stored || partial ? "update" : "add", stored && key);

      // A full validation of a stored record judges the fields that are not being changed too.
      const shown =
        stored && !partial
          ? pickFields(
              stored,
              resolved.view.outputs(readableFields(resolved)).map(({ name }) => name),
            )
          : {};
      const obligations = [
        { kind: "validators" } as const,
        ...plan.obligations.filter(({ kind }) => kind !== "validators"),
      ];
      const whole = { ...plan, values: { ...shown, ...plan.values }, obligations };
      await fulfiller.check(whole, stored, true);
      return { status: "success", records: [] };
    },
  };
};

/** The stored rows about which a validate may tell anything. Undefined for a caller who may only add. */
function updatableRows({ source, view, planning, policy }: Resolved): RowFilter | undefined {
  if (planning.caller.isServer) return policy.rows;
  const reaches = validatedAs(source, planning).flatMap((operation) => {
    try {
      const { type, sql, binding } = operation;
      // The app's own code may keep the update from some rows. The caller then learns no more than a fetch would tell.
      const shown = sql || binding.handler ? view.readable(source) : always;
      return type === "add" || !shown ? [] : allOf([rowPolicy(view, source, operation, planning).rows, shown]);
    } catch (error) {
      // Its criteria need what this queue does not have.
      if (error instanceof RequestError) return [];
      throw error;
    }
  });
  return reaches.length > 0 ? anyOf(reaches) : undefined;
}

/** A form for a new record sends its key as null. */
function withoutNullKey(resolved: Resolved): Resolved {
  const { values = {} } = resolved.request;
  const given = Object.keys(values).filter((name) => values[name] !== null);
  return { ...resolved, request: { ...resolved.request, values: pickFields(values, given) } };
}
