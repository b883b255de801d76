#!/usr/bin/env node
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { Command } from "commander";
import {
  checkCommand,
  ddlCommand,
  generateCommand,
  initCommand,
  serveCommand,
  uninstallCommand,
  wsdlCommand,
} from "./commands/project-commands.ts";
import { exportCommand, importCommand } from "./commands/transfer-commands.ts";
import { asOneLine, problemsOf } from "./problems.ts";

/** Each of these only declares its flags. It imports the code that does the work when it runs. */
const commands = [
  initCommand,
  serveCommand,
  checkCommand,
  ddlCommand,
  generateCommand,
  importCommand,
  exportCommand,
  wsdlCommand,
  uninstallCommand,
];

const manifest = createRequire(import.meta.url).resolve("dsrpc/package.json");
const { description, version } = JSON.parse(readFileSync(manifest, "utf8")) as { description: string; version: string };
const program = new Command("dsrpc").description(description).version(version);
for (const command of commands) program.addCommand(command());

// A reader such as `head` may leave early.
process.stdout.on("error", () => {});
process.on("uncaughtException", fail);
await program.parseAsync().then(() => exit(0), fail);

function fail(error: unknown): void {
  for (const problem of problemsOf(error)) console.error(asOneLine(problem));
  if (process.env.DSRPC_DEBUG) console.error(error);
  exit(1);
}

/** A project's own code may hold timers or sockets open, so the process is ended, once its output has gone out. */
function exit(code: number): void {
  process.stdout.write("", () => process.stderr.write("", () => process.exit(code)));
}
