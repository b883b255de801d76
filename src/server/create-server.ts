import { getHeapStatistics } from "node:v8";
import { type Actor, callerFor } from "../model/caller.ts";
import type { Description } from "../model/description.ts";
import type { DescriptorFile } from "../model/descriptor/descriptor-file.ts";
import { SetupError } from "../model/errors.ts";
import type { Queue } from "../model/request.ts";
import type { QueueResult } from "../model/response.ts";
import { defaultLimits, type Limits } from "../model/runtime/limits.ts";
import { MemoryAccount } from "../model/runtime/memory-account.ts";
import { MemoryBudget } from "../model/runtime/memory-budget.ts";
import { accessWarningsOf } from "./access-warnings.ts";
import { hasAuthentication } from "./auth/authenticator.ts";
import { openBackend } from "./backend/open-backend.ts";
import { checkOptions } from "./check-options.ts";
import { drainable } from "./drainable.ts";
import { createHandler, type RequestHandler } from "./http/create-handler.ts";
import { type ListenOptions, resolveAddress } from "./http/listen-address.ts";
import { Listener } from "./http/listener.ts";
import { OriginGuard } from "./http/origin-guard.ts";
import { createLog } from "./observability/create-log.ts";
import { type LiveMethods, liveMethods } from "./routes/live/live-methods.ts";
import { type ServerTransfers, serverTransfers } from "./routes/transfer/server-transfers.ts";
import { Transfers } from "./routes/transfer/transfers.ts";
import type { ServerOptions } from "./server-options.ts";

export interface Server extends LiveMethods, ServerTransfers {
  /** Serves HTTP/1.1 and cleartext HTTP/2 on one port. */
  listen(options?: ListenOptions): Promise<{ url: string; port: number }>;
  /** Serves from inside an existing Node app. Mount it before any body parser. */
  readonly handler: RequestHandler;
  /** Runs a queue in this process. By default it runs as the server, which no access rule binds. */
  execute(queue: Queue, options?: { readonly as?: Actor; readonly signal?: AbortSignal }): Promise<QueueResult>;
  /** Describes the named sources, or with none named, all that the actor may use. */
  describe(dataSources?: readonly string[], options?: { readonly as?: Actor }): Promise<Description>;
  /** Takes no more calls, lets running queues and transfers finish, and closes every connection. */
  close(): Promise<void>;
}

/** Connects to the database and loads the data sources. Throws a `SetupError` that lists what stands in the way. */
export async function createServer(options: ServerOptions): Promise<Server> {
  return (await startServer(options, [])).server;
}

export interface StartedServer {
  readonly server: Server;
  /** Replaces the descriptors that came from files. If it throws, the last ones stay. Calls may not overlap. */
  reload(files: readonly DescriptorFile[]): Promise<void>;
}

/** As `createServer`, with more descriptors that were read from files, so that errors can name those. */
export async function startServer(
  options: ServerOptions,
  files: readonly DescriptorFile[],
  directory = process.cwd(),
): Promise<StartedServer> {
  checkOptions(options);
  const log = await createLog(options.log);
  for (const warning of accessWarningsOf(options)) log.warn({}, warning);
  const limits = withDefaults(options.limits);
  // The other half is for the catalog, the app's own data, garbage, and the copies that last only while a message is coded.
  const memory = new MemoryBudget(limits.maxMemoryBytes ?? Math.floor(getHeapStatistics().heap_size_limit / 2));
  const inline = (options.dataSources ?? []).map((descriptor, at) => ({ file: `dataSources[${at}]`, descriptor }));
  const descriptors = [...files, ...inline];
  const derive = descriptors.length === 0 && !options.generators;

  const backend = await openBackend({
    database: options.database,
    databases: options.databases,
    replica: options.replica,
    rowSecurity: options.rowSecurity,
    descriptors,
    derive,
    directory,
    generators: options.generators,
    createMissingTables: options.createMissingTables,
    fieldTypes: options.fieldTypes,
    operators: options.operators,
    poolSize: options.poolSize,
    liveSettings: options,
    requiresAuthentication: hasAuthentication(options),
    limits,
    memory,
    log,
  });
  const closing = new AbortController();
  const { engine, drain } = drainable(backend.engine);
  const transfers = new Transfers(engine, memory);
  const guard = new OriginGuard(options);
  const { live, ping, readings } = backend;
  const handler = createHandler(
    { engine, live, transfers, options, limits, memory, log, closing: closing.signal, ping, readings },
    guard,
  );
  const listener = new Listener(handler, { log, limits, tls: options.tls });

  const close = async (): Promise<void> => {
    closing.abort();
    await listener.close(Promise.all([drain(), transfers.drain()]).then(() => {}));
    await backend.close();
  };
  let closed: Promise<void> | undefined;

  const server: Server = {
    handler,
    ...liveMethods(live),
    ...serverTransfers(transfers),
    async listen(listenOptions = {}) {
      const { host, address, port } = await resolveAddress(listenOptions, options, !derive);
      guard.allowHost(host);
      const bound = await listener.listen(address, port);
      return {
        url: `${options.tls ? "https" : "http"}://${host.includes(":") ? `[${host}]` : host}:${bound}`,
        port: bound,
      };
    },
    execute(queue, { as = "server", signal } = {}) {
      const account = new MemoryAccount(memory);
      return engine.execute(queue, { ...callerFor(as), memory: account }, signal).finally(() => account.close());
    },
    describe: async (dataSources = [], { as = "server" } = {}) =>
      (await engine.including(dataSources)).describe(dataSources, callerFor(as)),
    close: () => (closed ??= close()),
  };
  return {
    server,
    async reload(changed) {
      const isEmpty = changed.length + inline.length === 0 && !options.generators;
      if (isEmpty && !derive) throw new SetupError("No descriptor is left.");
      await backend.reload([...changed, ...inline]);
    },
  };
}

function withDefaults(limits: Partial<Limits> = {}): Limits {
  const given = Object.entries(limits).filter(([, value]) => value !== undefined);
  return { ...defaultLimits, ...Object.fromEntries(given) };
}
