import { CallError } from "../errors.ts";
import { didYouMean } from "../nearest-name.ts";
import type { ExportOptions } from "./export-options.ts";
import { type FileFormat, fileFormats } from "./file-format.ts";
import type { ImportOptions } from "./import-options.ts";

interface Rule {
  /** The formats for which the option means something. The default is all. */
  readonly formats?: readonly FileFormat[];
  readonly values?: readonly string[];
}

const grids: readonly FileFormat[] = ["csv", "xlsx"];
const texts: readonly FileFormat[] = ["csv", "json", "xml"];

const exportRules: Record<keyof ExportOptions, Rule> = {
  format: {},
  fields: {},
  titles: {},
  useTitles: {},
  displayValues: {},
  delimiter: { formats: ["csv"] },
  lineBreak: { formats: texts, values: ["crlf", "lf"] },
  byteOrderMark: { formats: ["csv"] },
  header: { formats: grids },
  footer: { formats: grids },
  headerless: { formats: grids },
  timeZone: {},
  firstDayOfWeek: {},
};

const importRules: Record<keyof ImportOptions, Rule> = {
  dataSource: {},
  format: {},
  operationId: {},
  updateExisting: {},
  keyFields: {},
  keepGoodRows: {},
  dryRun: {},
  columns: {},
  ignoreUnknownColumns: {},
  displayValues: {},
  delimiter: { formats: ["csv"] },
  encoding: { formats: texts },
  decimalSeparator: { values: [".", ","] },
  dateOrder: { values: ["dmy", "mdy", "ymd"] },
  timeZone: {},
  sheet: { formats: ["xlsx"] },
  headerRow: { formats: grids },
};

export function isExportOption(name: string): boolean {
  return Object.hasOwn(exportRules, name);
}

export function checkExportOptions(options: ExportOptions): void {
  check(options, new Map(Object.entries(exportRules)));
  // After a null in the first column, the row would start as a formula does.
  if (/[=+\-@]/.test(options.delimiter ?? ""))
    throw refusal("delimiter must not be =, +, - or @, which start a formula.");
}

export function checkImportOptions(options: ImportOptions): void {
  check(options, new Map(Object.entries(importRules)));
  if (options.keyFields?.length && !options.updateExisting) throw refusal("keyFields needs updateExisting.");
}

/** An option that would have no effect is refused, since whoever gave it expects one. */
function check(options: ExportOptions | ImportOptions, rules: ReadonlyMap<string, Rule>): void {
  const { format, delimiter } = options;
  if (!fileFormats.includes(format)) throw refusal(`format must be one of: ${fileFormats.join(", ")}.`);
  for (const [name, value] of Object.entries(options)) {
    const rule = rules.get(name);
    if (!rule) throw refusal(`There is no option "${name}".${didYouMean(name, rules.keys())}`);
    if (!value) continue;
    const { formats = fileFormats, values } = rule;
    if (!formats.includes(format)) throw refusal(`${name} is for ${formats.join(" and ")} only, not for ${format}.`);
    if (values && !values.includes(value)) throw refusal(`${name} must be one of: "${values.join('", "')}".`);
  }
  if (delimiter && (delimiter.length > 1 || /["'\r\n\p{L}\p{N}]/u.test(delimiter))) {
    throw refusal("delimiter must be one character, and no letter, digit, quote or line break.");
  }
}

function refusal(message: string): CallError {
  return new CallError("invalid_argument", message);
}
