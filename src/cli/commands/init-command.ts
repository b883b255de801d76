import { Command } from "commander";

export function initCommand(): Command {
  return new Command("init")
    .description("write a small project to start from: orders and their lines")
    .argument("[DIR]", "the folder to write it in", ".")
    .action(async (folder: string) => (await import("./init.ts")).init(folder));
}
