import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import postgres, { type Options, type Sql } from "postgres";
import type { ConnectionSettings, Server } from "./connection-settings.ts";
import { ServerSocket } from "./server-socket.ts";

/** A pool of the driver's. `options` are for the pool itself: where and how to connect comes from `settings` alone. */
export function createPool(settings: ConnectionSettings, options: Options<Record<string, never>>): Sql {
  const { servers, sessionKind, keepAliveSeconds } = settings;
  const names = servers.map((server) => nameOf(server, settings));
  const sql = postgres(`postgres://?${new URLSearchParams(settings.driverParameters)}`, {
    ...options,
    host: names,
    port: servers.map((server) => server.port),
    database: settings.database,
    user: settings.user,
    ssl: false,
    channel_binding: settings.channelBinding,
    connect_timeout: settings.connectTimeoutSeconds,
    ...(keepAliveSeconds !== undefined && { keep_alive: keepAliveSeconds }),
    connection: { ...options.connection, ...settings.startup },
    socket(_, name, port) {
      const server = servers.find((candidate, index) => names[index] === name && candidate.port === port);
      if (!server) throw new Error(`${name}:${port} is not one of the database's servers`);
      return new ServerSocket(server, settings);
    },
    // Both are replaced below. Left out, they would be read from variables, some of whose values the driver refuses.
    target_session_attrs: "primary",
    require_auth: "none",
  });
  // The driver has no way to be given "none" for these, and would fill them from the variables.
  Object.assign(sql.options, {
    path: false,
    pass: settings.password ?? "",
    passfile: settings.passwordFile,
    require_auth: settings.requireAuth ?? null,
    target_session_attrs: sessionKind === "any" ? null : sessionKind,
  });
  // Where the driver's files are out of reach, as in a bundle, it keeps its own order.
  if (servers.length > 1) alwaysStartAtFirstServer(sql).catch(() => {});
  return sql;
}

type Open = (options: unknown, signal: unknown, firstServer: number) => unknown;

/**
 * The driver replaces a closed connection with one to the next server, so a pool would drift from a healthy primary to
 * its standby. It has a hook for opening connections, but does not export the function that the hook replaces.
 */
async function alwaysStartAtFirstServer(sql: Sql): Promise<void> {
  const driver = pathToFileURL(createRequire(import.meta.url).resolve("postgres"));
  const { open }: { open?: Open } = await import(new URL("startup.js", driver).href);
  if (open) Object.assign(sql.options, { open: (options: unknown, signal: unknown) => open(options, signal, 0) });
}

/** The driver tells servers apart by this name and the port, and looks it up in the password file. */
function nameOf(server: Server, { servers, passwordFile }: ConnectionSettings): string {
  const others = servers.filter((other) => other !== server && other.port === server.port);
  if (others.some((other) => other.host === server.host)) return server.address;
  // To libpq, the socket in the folder that it was built with is `localhost`. Any folder may be that one.
  const isLocalhost = server.path !== undefined && others.length === 0 && !listsHost(passwordFile, server.host);
  return isLocalhost ? "localhost" : server.host;
}

function listsHost(passwordFile: string, host: string): boolean {
  try {
    return `\n${readFileSync(passwordFile, "utf8")}`.includes(`\n${host}:`);
  } catch {
    return false;
  }
}
