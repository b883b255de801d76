import type { Command } from "commander";
import type { Flags } from "../settings.ts";
import { projectCommand } from "./project-command.ts";

export function ddlCommand(): Command {
  return projectCommand("ddl", "every table is taken to be missing")
    .description("print the SQL that creates the tables for the descriptors of DIR, and change nothing")
    .option("--db-name <NAME>", "print the tables of this entry of databases, and not those of the main one")
    .action(async (folder: string, flags: Flags & { dbName?: string }) =>
      (await import("./ddl.ts")).ddl(folder, flags),
    );
}
