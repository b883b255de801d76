import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { ServerValidatorDescriptor } from "../../model/descriptor/validator-descriptor.ts";
import type { FieldError } from "../../model/response.ts";
import { validateRecord } from "../../model/validation/validate-record.ts";
import type { DSRecord } from "../../model/values/value.ts";
import { fileTypeErrors } from "./file-values.ts";
import type { ValuesPlan } from "./plan-values.ts";
import type { Resolved } from "./resolve-request.ts";

/** What the validators that need no database made of a record, and which others are still to run. */
export interface Validated {
  readonly values: DSRecord;
  readonly errors: readonly FieldError[];
  readonly deferred: readonly { readonly field: Field; readonly validator: ServerValidatorDescriptor }[];
}

const savedFields = new WeakMap<DataSource, readonly Field[]>();

/** Fields that cannot be saved are not judged, but another's `applyWhen` may name them. */
export function fieldsToValidate(source: DataSource): readonly Field[] {
  let fields = savedFields.get(source);
  if (!fields) {
    fields = source.fields.map((field) => {
      const saved = field.origin.kind === "custom" || (field.origin.kind === "stored" && !field.generated);
      return saved ? field : { ...field, required: false, hasDefault: true, validators: [] };
    });
    savedFields.set(source, fields);
  }
  return fields;
}

export function validateValues(
  { source, planning }: Resolved,
  { mode, values, pending }: ValuesPlan,
  stored?: DSRecord,
): Validated {
  const { calendar, runtime } = planning.call;
  const options = { mode, side: "server", stored, pending, calendar, compileRegexp: runtime.compileRegexp } as const;
  const validated = validateRecord(fieldsToValidate(source), values, options);
  validated.errors.push(...fileTypeErrors(source, values, pending));
  return validated;
}
