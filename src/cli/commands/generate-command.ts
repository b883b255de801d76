import type { Command } from "commander";
import type { GenerateFlags } from "./generate.ts";
import { projectCommand } from "./project-command.ts";

export function generateCommand(): Command {
  return projectCommand("generate", "the descriptors alone if they declare every type, else the embedded one")
    .description("write a module that exports the typed schema for dsrpc/client")
    .requiredOption("--out <FILE>", "the module to write: .ts, or .js with its .d.ts beside it")
    .option("--url <URL>", "ask this running server instead of reading DIR")
    .option("--token <TOKEN>", "the bearer token for --url (env: DSRPC_TOKEN)")
    .option("--check", "write nothing, and fail if FILE is out of date")
    .action(async (folder: string, flags: GenerateFlags) => (await import("./generate.ts")).generate(folder, flags));
}
