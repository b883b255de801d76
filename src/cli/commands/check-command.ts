import type { Command } from "commander";
import type { Flags } from "../settings.ts";
import { projectCommand } from "./project-command.ts";

export function checkCommand(): Command {
  return projectCommand("check", "the descriptors are not held against any tables")
    .description("report every problem in the descriptors of DIR, and what .ds.xml files still need; change nothing")
    .action(async (folder: string, flags: Flags) => (await import("./check.ts")).check(folder, flags));
}
