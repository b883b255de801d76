import type { DataSource } from "../../model/catalog/catalog.ts";
import { typeOfFile } from "../../model/files/file-type.ts";
import type { FieldError } from "../../model/response.ts";
import { type DSRecord, getField, setField } from "../../model/values/value.ts";
import type { Planning } from "../call/planning.ts";
import { momentFor } from "../call/variables.ts";

/** Fills in the companions of each file that is being saved or cleared. */
export function addFileFacts(source: DataSource, planning: Planning, values: DSRecord): void {
  for (const { name, file } of source.fields) {
    const content = file && getField(values, name);
    if (!file || content === undefined) continue;
    const isFile = typeof content === "string";
    if (file.size)
      setField(values, file.size.name, isFile ? Math.floor(content.replace(/[=\s]/g, "").length * 0.75) : null);
    if (file.date)
      setField(values, file.date.name, isFile ? momentFor(file.date, planning.call.calendar.now, planning) : null);
    if (file.name && !isFile) setField(values, file.name.name, null);
  }
}

/** A new file needs a name of an allowed type, and a stored one cannot be renamed to another. */
export function fileTypeErrors({ fields }: DataSource, values: DSRecord, pending: ReadonlySet<string>): FieldError[] {
  const errors: FieldError[] = [];
  for (const { name: field, file } of fields) {
    if (!file?.name || file.types.length === 0 || pending.has(file.name.name)) continue;
    const [content, name] = [getField(values, field), getField(values, file.name.name)];
    if (content === null || (content === undefined && (name ?? null) === null)) continue;
    const type = typeOfFile(file, name ?? "");
    if (
      file.types.some((allowed) => (allowed.endsWith("*") ? type.startsWith(allowed.slice(0, -1)) : type === allowed))
    )
      continue;
    const message = `Must be a file of the type ${file.types.join(" or ")}, by its name in ${file.name.name}`;
    errors.push({ field, validator: "mimeType", message });
  }
  return errors;
}
