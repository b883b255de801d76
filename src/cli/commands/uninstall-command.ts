import type { Command } from "commander";
import type { Flags } from "../settings.ts";
import { projectCommand } from "./project-command.ts";

export function uninstallCommand(): Command {
  return projectCommand("uninstall", "the database of dsrpc.config.ts")
    .description("remove dsrpc's triggers and its schema, with the messages and idempotency keys in it")
    .option("--drop-audit", "go ahead even though the schema holds audit records, which are then lost")
    .action(async (folder: string, flags: Flags) => (await import("./uninstall.ts")).uninstall(folder, flags));
}
