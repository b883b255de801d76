import { type Command, InvalidArgumentError } from "commander";
import type { Flags } from "../settings.ts";
import { projectCommand } from "./project-command.ts";

const environment = `
Environment:
  DSRPC_JWT_SECRET    turns on bearer tokens, signed with this HS256 secret
  DSRPC_JWKS_URL      turns on bearer tokens, signed with a key from this set
  DSRPC_JWT_ISSUER    the issuer that a token must name
  DSRPC_JWT_AUDIENCE  the audience that a token must name

Flags win over the environment, which wins over dsrpc.config.ts.`;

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

function parsePort(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65_535) throw new InvalidArgumentError("Give a number from 0 to 65535.");
  return Number(text);
}

function collect(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}
