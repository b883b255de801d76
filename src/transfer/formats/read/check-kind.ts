import type { FileFormat } from "../../../model/transfer/file-format.ts";
import { badFile } from "../bad-file.ts";

/** Files that people send by mistake, by their first bytes. */
const signatures: readonly (readonly [hex: string, kind: string])[] = [
  ["504b0304", "a zip archive, such as an XLSX workbook"],
  ["d0cf11e0", "an old .xls workbook, or one with a password"],
  ["1f8b", "compressed with gzip"],
  ["255044462d", "a PDF document"],
  ["89504e47", "a picture"],
  ["ffd8ff", "a picture"],
];

/** Refuses a file that is plainly of another kind, before it is parsed. */
export function checkKind(start: Buffer, format: FileFormat): void {
  if (start.length === 0) throw badFile("The file is empty.");
  const hex = start.toString("hex");
  const found = signatures.find(([signature]) => hex.startsWith(signature));
  if (found === (format === "xlsx" ? signatures[0] : undefined)) return;
  const name = format.toUpperCase();
  const kind = found ? `: it is ${found[1]}` : "";
  throw badFile(`The file is not ${name}${kind}. Save it as ${name}, or give its true format.`);
}
