import type { FieldDescriptor } from "../../../model/descriptor/field-descriptor.ts";
import { listBindings } from "./binding-element.ts";
import type { Settings } from "./settings.ts";

const downloads = ["viewFile", "downloadFile"];

/**
 * Here a file is read by a fetch, which knows nothing of the checks in a download's binding. So where there is such a
 * binding, a binary field is hidden, unless it says for itself who may see it.
 */
export function guardFiles(fields: readonly FieldDescriptor[], source: Settings): readonly FieldDescriptor[] {
  const download = listBindings(source).find(
    (binding) => downloads.includes(binding.text("operationType") ?? "") && binding.unread.length > 0,
  );
  if (!download) return fields;
  return fields.map((field, index) => {
    if (field.type !== "binary" || field.canView !== undefined || field.viewRequiresRole !== undefined) return field;
    const reason = `a fetch would read it past the operation of line ${download.element.line}`;
    const advice = 'Give it canView="true" or a viewRequiresRole to show it.';
    source.findings.partAt(`fields[${index}]`)?.warn("", `is hidden: ${reason}. ${advice}`);
    return { ...field, canView: false };
  });
}
