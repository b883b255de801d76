import { lookup } from "mrmime";
import type { Value } from "../values/value.ts";
import type { FileField } from "./file-field.ts";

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
