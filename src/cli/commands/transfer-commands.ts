import { Command, InvalidArgumentError, Option } from "commander";
import { fileFormats } from "../../model/transfer/file-format.ts";
import type { ExportFlags } from "./export.ts";
import type { ImportFlags } from "./import.ts";

export function importCommand(): Command {
  return transferCommand("import")
    .description("save the rows of FILE to a data source of a running server: all of them, or none")
    .option("--update-existing", "update the record that has a row's key, and add only the other rows")
    .option("--key-fields <FIELDS>", "the fields by which a record is found (default: the primary key)", nameList)
    .option("--keep-good-rows", "save the good rows even if others are rejected")
    .option("--rejects <FILE>", "write the rejected rows to this CSV file, with the reasons")
    .option("--dry-run", "report what would happen, and save nothing")
    .option("--columns <TITLE=FIELD>", "the field that a column fills, or with no FIELD, none; repeatable", pairs)
    .option("--ignore-unknown-columns", "leave out the columns that match no field")
    .option("--display-values", "take a cell as a label or a name even where it could be a stored value")
    .option("--encoding <NAME>", "such as windows-1250")
    .option("--decimal-separator <CHARACTER>", '"." or ",": settles numbers such as 1,234')
    .option("--date-order <ORDER>", "dmy, mdy or ymd: settles dates such as 03/04/2026")
    .option("--sheet <NAME>", "XLSX: the sheet to read")
    .option("--header-row <N>", "the number of the row with the titles", rowNumber)
    .action(async (source: string, file: string, flags: ImportFlags) =>
      (await import("./import.ts")).runImport(source, file, flags),
    );
}

function rowNumber(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError("It must be a whole number from 1.");
  return Number(text);
}

export function exportCommand(): Command {
  return transferCommand("export")
    .description("write the rows of a data source of a running server to FILE")
    .option("--match <JSON>", 'simple criteria, such as {"status":"open"}', jsonObject)
    .option("--criteria <JSON>", "criteria with operators", jsonObject)
    .option("--sort-by <FIELDS>", 'a leading "-" sorts downwards', nameList)
    .option("--fields <FIELDS>", "the fields to write, in order (default: all)", nameList)
    .option("--titles <FIELD=TITLE>", "a column's title; repeatable", pairs)
    .option("--use-titles", "head the columns with their fields' titles instead of their names")
    .option("--display-values", "write labels, and the names of related records, instead of what is stored")
    .option("--line-break <KIND>", "crlf or lf")
    .option("--byte-order-mark", "CSV: start with the mark by which Excel knows UTF-8")
    .option("--header <TEXT>", "text above the table")
    .option("--footer <TEXT>", "text below the table")
    .option("--headerless", "leave out the row of titles")
    .action(async (source: string, file: string, flags: ExportFlags) =>
      (await import("./export.ts")).runExport(source, file, flags),
    );
}

function jsonObject(text: string): object {
  try {
    if (text.trimStart().startsWith("{")) return JSON.parse(text);
  } catch {
    // The error below is clearer than the parser's.
  }
  throw new InvalidArgumentError("It must be a JSON object.");
}

function transferCommand(name: string): Command {
  return new Command(name)
    .argument("<SOURCE>", "the data source's id")
    .argument("<FILE>", "a .csv, .tsv, .xlsx, .json or .xml file")
    .addOption(new Option("--url <URL>", "the running server").env("DSRPC_URL").default("http://127.0.0.1:8080"))
    .addOption(new Option("--token <TOKEN>", "a bearer token").env("DSRPC_TOKEN"))
    .addOption(new Option("--format <FORMAT>", "in place of FILE's extension").choices(fileFormats))
    .option("--operation-id <ID>", "an operation other than the default")
    .option("--delimiter <CHARACTER>", 'CSV: the character between cells, or "tab"', (text) =>
      /^(tab|\\t)$/.test(text) ? "\t" : text,
    )
    .option("--time-zone <ZONE>", "the IANA zone of times that name none (default: UTC)");
}

function nameList(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, ...text.split(",").map((name) => name.trim())];
}

/** Collects a flag that is given once for each `KEY=VALUE`. */
function pairs(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const at = text.indexOf("=");
  if (at < 0) throw new InvalidArgumentError('It needs a "=".');
  return { ...earlier, [text.slice(0, at)]: text.slice(at + 1) };
}
