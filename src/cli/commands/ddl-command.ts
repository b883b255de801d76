import type { Command } from "commander";
import type { Flags } from "../settings.ts";
import { projectCommand } from "./project-command.ts";

export function ddlCommand(): Command {
  return projectCommand("ddl", "every table is taken to be missing")
    .description("print the SQL that creates the tables for the descriptors of DIR, and change nothing")
    .action(async (folder: string, flags: Flags) => (await import("./ddl.ts")).ddl(folder, flags));
}
