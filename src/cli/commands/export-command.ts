import { type Command, InvalidArgumentError } from "commander";
import type { ExportFlags } from "./export.ts";
import { nameList, pairs, transferCommand } from "./transfer-command.ts";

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
    // The message below says it better.
  }
  throw new InvalidArgumentError("It must be a JSON object.");
}
