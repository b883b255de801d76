import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import { isDerived, joinedFields } from "../../model/catalog/relations.ts";
import type { ServerValidatorDescriptor } from "../../model/descriptor/validator-descriptor.ts";
import type { FieldError } from "../../model/response.ts";
import { fieldsRead } from "../../model/validation/fields-read.ts";
import { validateRecord } from "../../model/validation/validate-record.ts";
import { type DSRecord, pickFields } from "../../model/values/value.ts";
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

/** What the store has told of a record. */
export interface Known {
  readonly stored?: DSRecord;
  /** The values that `derivedInputs` will have once the record is saved. */
  readonly derived?: DSRecord;
}

/** Until the derived values are known, the validators that read them are left out. */
export function validateValues(
  { source, planning }: Resolved,
  plan: ValuesPlan,
  { stored, derived }: Known = {},
): Validated {
  const { calendar, runtime } = planning.call;
  const { mode } = plan;
  const inputs = derivedInputs(source, plan);
  const pending =
    derived || inputs.length === 0 ? plan.pending : new Set([...plan.pending, ...inputs.map(({ name }) => name)]);
  // One that the write changes counts as given, so that the validators which read it run.
  const changed = derived
    ? inputs.filter((field) => mode === "add" || changes(plan, field)).map(({ name }) => name)
    : [];
  const values = derived ? { ...plan.values, ...pickFields(derived, changed) } : plan.values;
  const before = derived && stored ? { ...stored, ...derived } : stored;
  const options = {
    mode,
    side: "server",
    stored: before,
    pending,
    calendar,
    compileRegexp: runtime.compileRegexp,
  } as const;
  const validated = validateRecord(fieldsToValidate(source), values, options);
  validated.errors.push(...fileTypeErrors(source, plan.values, plan.pending));
  for (const name of changed) Reflect.deleteProperty(validated.values, name);
  return derived
    ? { ...validated, errors: validated.errors.filter(({ field }) => !changed.includes(field)) }
    : validated;
}

/** A validator of `field` that reads related or computed fields. */
interface DerivedRead {
  readonly field: Field;
  readonly reads: readonly Field[];
}

const derivedReads = new WeakMap<DataSource, readonly DerivedRead[]>();

/** The related and computed fields that the validators of this write read. Only the store knows their values. */
export function derivedInputs(source: DataSource, plan: ValuesPlan): readonly Field[] {
  let all = derivedReads.get(source);
  if (!all) {
    const named = (path: string): Field | [] =>
      source.fieldsByName.get(path) ?? source.fieldsByName.get(path.split(".")[0] ?? "") ?? [];
    all = source.fields
      .flatMap((field) =>
        field.validators.map((one) => ({ field, reads: one.clientOnly ? [] : fieldsRead(one).flatMap(named) })),
      )
      .filter(({ reads }) => reads.some(isDerived));
    derivedReads.set(source, all);
  }
  if (all.length === 0) return noFields;
  const touched = all.filter(
    ({ field, reads }) => plan.mode === "add" || [field, ...reads].some((one) => changes(plan, one)),
  );
  return [...new Set(touched.flatMap(({ reads }) => reads.filter(isDerived)))];
}

const noFields: readonly Field[] = [];

/** Whether the write may change the field's value. SQL of the app's can read any column. */
function changes(plan: ValuesPlan, { name, origin }: Field): boolean {
  if (origin.kind === "computed") return Object.keys(plan.values).length + plan.pending.size > 0;
  const [hop] = origin.kind === "included" ? origin.path : [];
  if (!hop) return Object.hasOwn(plan.values, name) || plan.pending.has(name);
  return joinedFields(hop.relation).some((pair) => changes(plan, hop.toMany ? pair.parent : pair.child));
}
