import { lookup } from "node:dns/promises";
import { SetupError } from "../../model/errors.ts";
import { didYouMean } from "../../model/nearest-name.ts";
import { hasAuthentication } from "../auth/authenticator.ts";
import type { ServerOptions } from "../server-options.ts";
import { isLoopback } from "./loopback.ts";

export interface ListenOptions {
  /** The default is 8080. With 0 the system picks a free one. */
  readonly port?: number;
  /** The default is 127.0.0.1, which only this machine can reach. */
  readonly host?: string;
}

/** Works out where to listen, and refuses to expose an unprotected server to other machines. */
export async function resolveAddress(
  listenOptions: ListenOptions,
  options: ServerOptions,
  hasDescriptors: boolean,
): Promise<{ host: string; address: string; port: number }> {
  const { host, port } = checked(listenOptions);
  const { address } = await lookup(host).catch((cause: unknown) => {
    throw new SetupError(`Cannot listen on "${host}": no address has that name.`, { cause });
  });
  const problems = isLoopback(address) ? [] : exposureProblems(host, options, hasDescriptors);
  if (problems.length > 0) throw new SetupError(problems);
  return { host, address, port };
}

function checked(options: ListenOptions): Required<ListenOptions> {
  if (typeof options !== "object") throw new SetupError("listen takes an object, such as { port: 8080 }.");
  const { port = 8080, host = "127.0.0.1", ...others } = options;
  const [other] = Object.keys(others);
  if (other) throw new SetupError(`${other} is not an option of listen.${didYouMean(other, ["port", "host"])}`);
  if (!Number.isInteger(port) || port < 0 || port > 65_535) {
    throw new SetupError("The port must be a whole number from 0 to 65535.");
  }
  if (typeof host !== "string" || host === "") throw new SetupError("The host must be a name or an IP address.");
  return { host, port };
}

function exposureProblems(host: string, options: ServerOptions, hasDescriptors: boolean): string[] {
  const problems: string[] = [];
  if (!hasAuthentication(options) && !options.openAccess) {
    problems.push(
      `On ${host} other machines could read and change the data, since no authentication is set up. ` +
        "Set DSRPC_JWT_SECRET or DSRPC_JWKS_URL (the auth option), " +
        "or if that is meant, pass --open-access (openAccess).",
    );
  }
  if (!hasDescriptors && !options.derive) {
    problems.push(
      `On ${host} other machines would be served every table, since there are no descriptors. ` +
        "Declare the data sources, or if that is meant, pass --derive (derive).",
    );
  }
  return problems;
}
