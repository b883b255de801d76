import { Command } from "commander";

export function uninstallCommand(): Command {
  return new Command("uninstall");
}
