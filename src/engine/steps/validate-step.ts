import { allOf } from "../../model/criteria/filter.ts";
import { invalidRequest } from "../../model/errors.ts";
import { pickFields } from "../../model/values/value.ts";
import { planSave } from "../plan/obligations.ts";
import { readableFields } from "../plan/outputs.ts";
import { findKey } from "../plan/plan-target.ts";
import type { Resolved } from "../plan/resolve-request.ts";
import { keyFilter, plainQuery } from "../query.ts";
import { Fulfiller } from "./fulfil.ts";
import type { Prepare } from "./step.ts";
import { storedOutputs } from "./stored-rows.ts";

/** Judges values as a save would: as an update where they carry the key of a stored record, and otherwise as an add. */
export const prepareValidate: Prepare = (resolved, options) => {
  const { source, request, policy } = resolved;
  const partial = request.validationMode === "partial";
  const key = findKey(withoutNullKey(resolved));
  if (!key && Object.keys(request.match ?? {}).length > 0)
    throw invalidRequest("In a validate, match can only give the whole primary key.", "missingKey");

  return {
    resolved,
    immediate: false,
    async run(work) {
      const filter = key && source.descriptor.serverType !== "generic" && keyFilter(source, key);
      const found =
        filter &&
        (await work.session.fetch(plainQuery(source, allOf([filter, policy.rows]), storedOutputs(source), 1)));
      const stored = found ? found.records[0] : undefined;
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
      await new Fulfiller(work, resolved, options).check(whole, stored, true);
      return { status: "success", records: [] };
    },
  };
};

/** A form for a new record sends its key as null. */
function withoutNullKey(resolved: Resolved): Resolved {
  const { values = {} } = resolved.request;
  const given = Object.keys(values).filter((name) => values[name] !== null);
  return { ...resolved, request: { ...resolved.request, values: pickFields(values, given) } };
}
