import { Command } from "commander";

export interface WsdlFlags {
  readonly out?: string;
  readonly url?: string;
  readonly port?: string;
  readonly map?: readonly string[];
  readonly force?: boolean;
}

export function wsdlCommand(): Command {
  return new Command("wsdl")
    .description("list the operations of a WSDL file, or write descriptors for it or for an XML Schema")
    .argument("<FILE>", "a WSDL 1.1 or XML Schema file")
    .option("--out <DIR>", "write descriptors into this project's folder")
    .option("--url <URL>", "the service's address, in place of the one in the WSDL")
    .option("--port <NAME>", "the WSDL's port to use (default: the first that has each operation)")
    .option("--map <ADDRESS=FILE>", "read FILE where ADDRESS is imported; repeat for more", collect)
    .option("--force", "replace descriptors that are already there")
    .action(async (file: string, flags: WsdlFlags) => (await import("./wsdl.ts")).wsdl(file, flags));
}

function collect(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}
