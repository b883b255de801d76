import { Command, InvalidArgumentError } from "commander";
import type { Flags } from "../settings.ts";
import type { CheckFlags } from "./check.ts";
import type { GenerateFlags } from "./generate.ts";
import type { WsdlFlags } from "./wsdl.ts";

const environment = `
Environment:
  DSRPC_JWT_SECRET    turns on bearer tokens, signed with this HS256 secret
  DSRPC_JWKS_URL      turns on bearer tokens, signed with a key from this set
  DSRPC_JWT_ISSUER    the issuer that a token must name
  DSRPC_JWT_AUDIENCE  the audience that a token must name

Flags win over the environment, which wins over dsrpc.config.ts.`;

export function initCommand(): Command {
  return new Command("init")
    .description("write a small project to start from: orders and their lines")
    .argument("[DIR]", "the folder to write it in", ".")
    .action(async (folder: string) => (await import("./init.ts")).init(folder));
}

export function serveCommand(): Command {
  return projectCommand("serve", "an embedded one keeps its data in DIR/.dsrpc")
    .description("serve the data sources of DIR, or with none there, every table and view of the database")
    .option("--port <N>", "the port to listen on, or 0 for a free one (default: 8080)", parsePort)
    .option("--host <H>", "the address to listen on (default: 127.0.0.1)")
    .option("--live", "let clients watch every table source (the default on the embedded database)")
    .option("--nats <URL>", "carry transient channels over this NATS server")
    .option("--smartclient", "also serve SmartClient's protocol at /smartclient (the default with a .ds.xml file)")
    .option("--console", "serve the console at / to other machines too")
    .option("--watch", "load the descriptors again when they change")
    .option("--tls-cert <FILE>", "serve HTTPS with this certificate chain, in PEM")
    .option("--tls-key <FILE>", "the certificate's private key, in PEM")
    .option("--metrics", "serve Prometheus metrics at /metrics to other machines too")
    .option("--open-access", "allow serving off loopback with no authentication")
    .option("--derive", "allow serving a whole database off loopback, with no descriptors")
    .option("--allow-origin <ORIGIN>", "let pages of this origin call the server (repeatable)", collect)
    .option("--allow-host <HOST>", "accept this name in the Host header (repeatable)", collect)
    .addHelpText("after", environment)
    .action(async (folder: string, flags: Flags) => (await import("./serve.ts")).serve(folder, flags));
}

export function checkCommand(): Command {
  return projectCommand("check", "the descriptors are not held against any tables")
    .description("report every problem in the descriptors of DIR, and what .ds.xml files still need; change nothing")
    .option("--access", "also print who may do what to each source and channel")
    .action(async (folder: string, flags: CheckFlags) => (await import("./check.ts")).check(folder, flags));
}

export function ddlCommand(): Command {
  return projectCommand("ddl", "every table is taken to be missing")
    .description("print the SQL that creates the tables for the descriptors of DIR, and change nothing")
    .option("--db-name <NAME>", "print the tables of this entry of databases, and not those of the main one")
    .action(async (folder: string, flags: Flags & { dbName?: string }) =>
      (await import("./ddl.ts")).ddl(folder, flags),
    );
}

export function generateCommand(): Command {
  return projectCommand("generate", "the descriptors alone if they declare every type, else the embedded one")
    .description("write a module that exports the typed schema for dsrpc/client")
    .requiredOption("--out <FILE>", "the module to write: .ts, or .js with its .d.ts beside it")
    .option("--url <URL>", "ask this running server instead of reading DIR")
    .option("--token <TOKEN>", "the bearer token for --url (env: DSRPC_TOKEN)")
    .option("--check", "write nothing, and fail if FILE is out of date")
    .action(async (folder: string, flags: GenerateFlags) => (await import("./generate.ts")).generate(folder, flags));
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

export function uninstallCommand(): Command {
  return projectCommand("uninstall", "the database of dsrpc.config.ts")
    .description("remove dsrpc's triggers and its schema, with the messages and idempotency keys in it")
    .option("--drop-audit", "go ahead even though the schema holds audit records, which are then lost")
    .action(async (folder: string, flags: Flags) => (await import("./uninstall.ts")).uninstall(folder, flags));
}

/** A command that works on a project folder and its database. */
function projectCommand(name: string, withoutDatabase: string): Command {
  return new Command(name)
    .argument("[DIR]", "the folder with the descriptors and dsrpc.config.ts", ".")
    .option("--database <URL>", `PostgreSQL 14 or later (env: DATABASE_URL). Without it, ${withoutDatabase}`);
}

function parsePort(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65_535) throw new InvalidArgumentError("Give a number from 0 to 65535.");
  return Number(text);
}

function collect(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}
