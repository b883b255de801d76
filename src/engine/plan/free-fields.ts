import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import { fieldRules } from "../../model/validation/field-rules.ts";
import { fieldsRead } from "../../model/validation/fields-read.ts";
import { mayUseField } from "../access/authorize.ts";
import type { Resolved } from "./resolve-request.ts";

/** Whether functions of the app's have a say in the plan. They can read any of the request's values. */
export function readsRequest({ operation }: Resolved): boolean {
  return operation.access.conditions.length > 0 || operation.values.some(({ value }) => value.kind === "function");
}

/**
 * Whether an add saves the field's value as it comes, and nothing but the field's own checks looks at it. Such a value
 * can be put into a finished plan. That is how a chain passes on keys, and how an import plans one row for many.
 */
export function isFreeField({ source, operation, policy, view }: Resolved, field: Field): boolean {
  const isServers = ({ field: set }: { field: Field }): boolean => set === field;
  return (
    independentFields(source).has(field) &&
    !policy.assigned.some(isServers) &&
    !operation.values.some(isServers) &&
    mayUseField(view.caller, field, "add")
  );
}

const bySource = new WeakMap<DataSource, ReadonlySet<Field>>();

function independentFields(source: DataSource): ReadonlySet<Field> {
  let independent = bySource.get(source);
  if (!independent) {
    const read = source.fields.flatMap(({ validators, file }) => [
      ...validators.flatMap(fieldsRead),
      ...(file?.name ? [file.name.name] : []),
    ]);
    const isIndependent = (field: Field): boolean => {
      const { name, origin, hash, stamp, file, fields, generated, primaryKey } = field;
      const isOrdinary = origin.kind === "stored" && !hash && !stamp && !file && !fields && (!generated || primaryKey);
      const standsAlone = fieldRules(field).rules.every(
        ({ check, reads, validator }) => check && reads.length === 0 && !validator.applyWhen,
      );
      return isOrdinary && standsAlone && !read.includes(name);
    };
    // A custom validator is handed the whole record.
    const readsAll = source.fields.some(({ validators }) => validators.some(({ type }) => type === "custom"));
    independent = new Set(readsAll ? [] : source.fields.filter(isIndependent));
    bySource.set(source, independent);
  }
  return independent;
}
