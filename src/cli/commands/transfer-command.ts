import { Command, InvalidArgumentError, Option } from "commander";
import { type FileFormat, fileFormats } from "../../model/transfer/file-format.ts";

/** The flags that `import` and `export` share. */
export interface TransferFlags {
  readonly url: string;
  readonly token?: string;
  readonly format?: FileFormat;
}

export function transferCommand(name: string): Command {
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

export function nameList(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, ...text.split(",").map((name) => name.trim())];
}

/** Collects a flag that is given once for each `KEY=VALUE`. */
export function pairs(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const at = text.indexOf("=");
  if (at < 0) throw new InvalidArgumentError('It needs a "=".');
  return { ...earlier, [text.slice(0, at)]: text.slice(at + 1) };
}
