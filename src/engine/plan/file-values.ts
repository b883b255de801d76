import { lookup } from "mrmime";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { FileField } from "../../model/files/file-field.ts";
import type { FieldError } from "../../model/response.ts";
import { type DSRecord, getField, setField, type Value } from "../../model/values/value.ts";
import type { Planning } from "../call/planning.ts";
import { momentFor } from "../call/variables.ts";

/** mrmime knows the types that browsers use, and leaves out vendors'. */
const officeTypes = new Map(
  Object.entries({
    doc: "application/msword",
    xls: "application/vnd.ms-excel",
    ppt: "application/vnd.ms-powerpoint",
    docx: "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
    xlsx: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    pptx: "application/vnd.openxmlformats-officedocument.presentationml.presentation",
    odt: "application/vnd.oasis.opendocument.text",
    ods: "application/vnd.oasis.opendocument.spreadsheet",
  }),
);

/** The type that a file is served as, and so the one that counts: by its name, else the field's only type. */
export function typeOfFile({ types }: FileField, name: Value | undefined): string {
  const [only] = types;
  if (typeof name !== "string")
    return only && types.length === 1 && !only.endsWith("*") ? only : "application/octet-stream";
  const extension = /\.(\w+)$/.exec(name)?.[1]?.toLowerCase() ?? "";
  const type: unknown = officeTypes.get(extension) ?? lookup(extension);
  return typeof type === "string" ? type : "application/octet-stream";
}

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
