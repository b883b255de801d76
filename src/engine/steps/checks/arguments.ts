import type { Field } from "../../../model/catalog/field.ts";
import { validationError } from "../../../model/errors.ts";
import { errorMessage } from "../../../model/validation/error-message.ts";
import { getField } from "../../../model/values/value.ts";
import type { Resolved } from "../../plan/resolve-request.ts";
import type { Validated } from "../../plan/validate-values.ts";
import { withQueueContext } from "../queue-context.ts";
import type { StepOptions, UnitOfWork } from "../unit-of-work.ts";

/** Runs the custom validators of an operation's `input`, and throws their errors together with those found before. */
export async function checkArguments(
  work: UnitOfWork,
  { planning }: Resolved,
  options: StepOptions,
  { values, errors: found, deferred }: Validated,
): Promise<void> {
  const errors = [...found];
  const stopped = new Set<Field>();
  for (const { field, validator } of deferred) {
    if (validator.type !== "custom" || stopped.has(field)) continue;
    const value = getField(values, field.name) ?? null;
    const verdict = await withQueueContext(work, planning, options, (context) =>
      validator.condition(value, values, Object.assign(context, { stored: undefined })),
    );
    if (verdict === true || verdict === undefined) continue;
    errors.push({ field: field.name, validator: "custom", message: verdict || errorMessage(validator, field, value) });
    if (validator.stopIfFalse) stopped.add(field);
  }
  if (errors.length > 0) throw validationError(errors);
}
