import type { DataSourceDescriptor } from "../../../../model/descriptor/data-source-descriptor.ts";
import type { FieldDescriptor } from "../../../../model/descriptor/field-descriptor.ts";
import { listBindings } from "../bindings/binding-element.ts";
import type { Findings } from "../settings/findings.ts";
import type { Settings } from "../settings/settings.ts";

const downloads = ["viewFile", "downloadFile"];

/** A fetch reads files here, and would bypass the checks in a download's binding. So such a binding hides binary fields. */
export function hideGuardedFiles(fields: readonly FieldDescriptor[], source: Settings): readonly FieldDescriptor[] {
  const download = listBindings(source).find(
    (binding) => downloads.includes(binding.text("operationType") ?? "") && binding.unread.length > 0,
  );
  if (!download) return fields;
  const reason = `a fetch would read it past the operation of line ${download.element.line}`;
  return fields.map((field, index) => (field.type === "binary" ? hide(field, index, reason, source.findings) : field));
}

/** A join runs none of the other source's handlers, which may hold its access checks. So fields from there are hidden. */
export function hideGuardedIncludes(
  descriptor: DataSourceDescriptor,
  guarded: ReadonlySet<string>,
  findings: Findings,
): DataSourceDescriptor {
  const fields = descriptor.fields?.map((field, index) => {
    const path = field.includeFrom ?? (field.multiple ? field.foreignKey : undefined);
    const through = path?.split(".").slice(0, -1) ?? [];
    const id = through.find((one) => one !== descriptor.id && guarded.has(one));
    return id === undefined ? field : hide(field, index, `it would read "${id}" past its handler`, findings);
  });
  return { ...descriptor, fields };
}

/** A field that has a view rule of its own keeps that rule. */
function hide(field: FieldDescriptor, index: number, reason: string, findings: Findings): FieldDescriptor {
  if (field.canView !== undefined || field.viewRequiresRole !== undefined) return field;
  const advice = 'Give it canView="true" or a viewRequiresRole to show it.';
  findings.partAt(`fields[${index}]`)?.warn("", `is hidden: ${reason}. ${advice}`);
  return { ...field, canView: false };
}
