import type { ServerOptions } from "./server-options.ts";

/** The settings that leave more open than is likely meant. Each line says how to silence it. */
export function accessWarningsOf({ auth, channels = [] }: Pick<ServerOptions, "auth" | "channels">): string[] {
  const warnings = channels.flatMap(({ pattern, read, write }, index) =>
    read === undefined || write !== undefined
      ? []
      : `channels[${index}] ("${pattern}") says who may read but not who may write, so any user can publish and pin ` +
        'there. Add write: "server" to close it to clients, or write: "users" (or "anyone") if this is meant.',
  );
  if (auth?.jwksUrl !== undefined && auth.audience === undefined) {
    warnings.push(
      "Tokens are verified by a key set with no audience, so one that its provider issued for any other app is " +
        "accepted too. Set auth.audience or DSRPC_JWT_AUDIENCE, or auth.audience: false if this is meant.",
    );
  }
  return warnings;
}
