import type { Handler } from "../model/server-code.ts";
import type { Server } from "../server/create-server.ts";
import type { ServerOptions } from "../server/server-options.ts";

/** What `dsrpc.config.ts` default-exports. Flags and environment variables win over it. */
export interface Config extends Partial<Omit<ServerOptions, "dataSources">> {
  /** The default is 8080. With 0, the system chooses a free one. */
  readonly port?: number;
  /** The default is 127.0.0.1. */
  readonly host?: string;
  /**
   * Runs when the data sources are ready, before any client can call. If it throws, the server does not start.
   * `settings` are those in force, with flags and the environment applied.
   */
  readonly onStart?: (server: Server, settings: Config) => unknown;
  /** Stand in for the Java, scripts and expressions of `.ds.xml` files, under the names that `dsrpc check` lists. */
  readonly handlers?: { readonly [name: string]: Handler };
  /** Runs once the server is listening. */
  readonly onListen?: (address: { readonly url: string; readonly port: number }) => unknown;
}

/** Declares a project's settings. It gives `dsrpc.config.ts` its types; the server checks them when it starts. */
export function defineConfig(config: Config): Config {
  return config;
}
