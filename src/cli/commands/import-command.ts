import { type Command, InvalidArgumentError } from "commander";
import type { ImportFlags } from "./import.ts";
import { nameList, pairs, transferCommand } from "./transfer-command.ts";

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
