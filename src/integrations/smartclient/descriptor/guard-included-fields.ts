import type { DataSourceDescriptor } from "../../../model/descriptor/data-source-descriptor.ts";
import type { FieldDescriptor } from "../../../model/descriptor/field-descriptor.ts";
import type { Findings } from "./findings.ts";

/**
 * A join reads the other source's table and runs none of its handlers, which may hold its access checks. So a field
 * that comes from one of the `guarded` sources is hidden, unless it says for itself who may see it.
 */
export function guardIncludedFields(
  descriptor: DataSourceDescriptor,
  guarded: ReadonlySet<string>,
  findings: Findings,
): DataSourceDescriptor {
  const guard = (field: FieldDescriptor, index: number): FieldDescriptor => {
    const path = field.includeFrom ?? (field.multiple ? field.foreignKey : undefined);
    const through = path?.split(".").slice(0, -1) ?? [];
    const id = through.find((one) => one !== descriptor.id && guarded.has(one));
    if (id === undefined || field.canView !== undefined || field.viewRequiresRole !== undefined) return field;
    const advice = 'Give it canView="true" or a viewRequiresRole to show it.';
    findings.partAt(`fields[${index}]`)?.warn("", `is hidden: it would read "${id}" past its handler. ${advice}`);
    return { ...field, canView: false };
  };
  return { ...descriptor, fields: descriptor.fields?.map(guard) };
}
