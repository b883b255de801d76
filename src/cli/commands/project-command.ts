import { Command } from "commander";

/** A command that works on a project folder and its database. */
export function projectCommand(name: string, withoutDatabase: string): Command {
  return new Command(name)
    .argument("[DIR]", "the folder with the descriptors and dsrpc.config.ts", ".")
    .option("--database <URL>", `PostgreSQL 14 or later (env: DATABASE_URL). Without it, ${withoutDatabase}`);
}
