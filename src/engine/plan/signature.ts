import type { Field } from "../../model/catalog/field.ts";
import { invalidRequest, summarizeErrors } from "../../model/errors.ts";
import { didYouMean } from "../../model/nearest-name.ts";
import type { Validation } from "../../model/validation/judge-record.ts";
import { validateRecord } from "../../model/validation/validate-record.ts";
import {
  type DSRecord,
  getField,
  isList,
  isRecord,
  pickFields,
  setField,
  type Value,
} from "../../model/values/value.ts";
import { shownOutput } from "../access/shown-output.ts";
import type { Resolved } from "./resolve-request.ts";
import type { Validated } from "./validate-values.ts";

/** Holds a custom operation's arguments to its `input`. `pending` are those whose values are not known yet. */
export function validateInput(
  resolved: Resolved,
  input: readonly Field[],
  given: DSRecord,
  pending: ReadonlySet<string>,
): Validated {
  const validated = validate(resolved, input, completed(input, given, "input"), pending);
  const names = input.map(({ name }) => name);
  for (const name of [...Object.keys(given), ...pending]) {
    if (names.includes(name) || (!pending.has(name) && given[name] === undefined)) continue;
    const hint = didYouMean(name, names);
    validated.errors.push({ field: name, validator: "isField", message: `Is not an argument${hint && `.${hint}`}` });
  }
  return validated;
}

/** Where an operation has an `output`, a request can only choose among its fields. */
export function checkChosenOutputs({ source, request, view, operation }: Resolved, output: readonly Field[]): void {
  const owner = `The operation "${operation.id}" of "${source.id}"`;
  if (request.additionalOutputs?.length)
    throw invalidRequest(`${owner} declares its output, so it takes no additionalOutputs.`);
  const names = shownOutput(view, source, output).map(({ name }) => name);
  const unknown = request.outputs?.find((name) => !names.includes(name));
  if (unknown !== undefined)
    throw invalidRequest(`${owner} returns no "${unknown}".${didYouMean(unknown, names)}`, "unknownField");
}

/** The records with just the fields of `output`, converted. One that does not fit is a fault of the app's, not the caller's. */
export function heldToOutput(resolved: Resolved, output: readonly Field[], records: readonly DSRecord[]): DSRecord[] {
  const { source, request, view, operation } = resolved;
  const fields = shownOutput(view, source, output);
  return records.map((record) => {
    const { values, errors } = validate(resolved, fields, completed(fields, record, "output"));
    if (errors.length > 0) {
      const problem = summarizeErrors(errors);
      throw new Error(`What "${operation.id}" of "${source.id}" returned does not fit its output. ${problem}`);
    }
    return request.outputs?.length ? pickFields(values, request.outputs) : values;
  });
}

function validate(
  { planning }: Resolved,
  fields: readonly Field[],
  record: DSRecord,
  pending?: ReadonlySet<string>,
): Validation<Field> {
  const { calendar, runtime } = planning.call;
  const { compileRegexp } = runtime;
  return validateRecord(fields, record, { mode: "add", side: "server", pending, calendar, compileRegexp });
}

/** With its defaults, at every depth. A result also loses what is not declared, and has a null for what it lacks. */
function completed(fields: readonly Field[], given: DSRecord, side: "input" | "output"): DSRecord {
  const record: DSRecord = side === "input" ? { ...given } : {};
  for (const { name, fields: nested, constantDefault, nullable } of fields) {
    const inside = (value: Value): Value => {
      if (!nested) return value;
      return isList(value) ? value.map(inside) : isRecord(value) ? completed(nested, value, side) : value;
    };
    const value = getField(given, name);
    if (value !== undefined) setField(record, name, inside(value));
    else if (constantDefault !== undefined) setField(record, name, constantDefault);
    else if (side === "output" && nullable) setField(record, name, null);
  }
  return record;
}
