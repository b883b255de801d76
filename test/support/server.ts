import { type CallOptions, createClient } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-node";
import { SignJWT } from "jose";
import type { User } from "../../src/model/caller.ts";
import type { DSRequest, Queue } from "../../src/model/request.ts";
import { DataService } from "../../src/proto.ts";
import { createServer } from "../../src/server/create-server.ts";
import type { ServerOptions } from "../../src/server/server-options.ts";
import { descriptionFromMessage } from "../../src/wire/description-message.ts";
import { queueToMessage, type RecordFormat } from "../../src/wire/queue-message.ts";
import { binaryReadOptions } from "../../src/wire/read-options.ts";
import { resultFromMessage } from "../../src/wire/result-message.ts";
import { createDatabase } from "./database.ts";

export type TestServer = Awaited<ReturnType<typeof serve>>;

export interface ServeOptions extends Partial<ServerOptions> {
  /** SQL that sets up the throwaway database. */
  schema?: string;
}

export interface TestCallOptions {
  /**
   * Who calls. Where the options set up no authentication, such a call goes to a second server on the same database
   * that has it, so its sources need a user. Calls without `as` go to the open one.
   */
  as?: User | "anonymous";
  signal?: AbortSignal;
  timeoutMs?: number;
  /** The default is `table`. */
  recordFormat?: RecordFormat;
}

const userHeader = "x-test-user";

/** Starts a server on a throwaway database and a free port. Close it when done. */
export async function serve({ schema, ...given }: ServeOptions = {}) {
  const database = await createDatabase(schema);
  const logs: { level: string; message: string; details: object }[] = [];
  const keep = (level: string) => (details: object, message: string) => void logs.push({ level, message, details });
  const log = { info: keep("info"), warn: keep("warn"), error: keep("error") };
  const options: ServerOptions = { database: database.url, log, ...given };

  const authenticate: ServerOptions["authenticate"] = (request) => {
    const user = request.headers.get(userHeader);
    return user ? JSON.parse(decodeURIComponent(user)) : given.authenticate?.(request);
  };
  const main = await start(given.authenticate ? { ...options, authenticate } : options).catch(async (error) => {
    await database.drop();
    throw error;
  });
  let second: ReturnType<typeof start> | undefined;

  async function prepare({ as, signal, timeoutMs }: TestCallOptions) {
    const call: CallOptions = { signal, timeoutMs };
    const secret = given.auth?.secret;
    if (typeof as === "object") {
      call.headers = secret
        ? { authorization: `Bearer ${await signToken(as, secret)}` }
        : { [userHeader]: encodeURIComponent(JSON.stringify(as)) };
    }
    if (as === undefined || secret || given.authenticate) return { client: main.client, call };
    second ??= start({ ...options, authenticate });
    return { client: (await second).client, call };
  }

  return {
    database,
    sql: database.sql,
    server: main.server,
    url: main.url,
    logs,
    /** Sends a queue over a socket. A call that is refused as a whole rejects with a ConnectError. */
    async execute(queue: Queue | readonly DSRequest[], callOptions: TestCallOptions = {}) {
      const { client, call } = await prepare(callOptions);
      const whole = "requests" in queue ? queue : { requests: queue };
      return resultFromMessage(await client.execute(queueToMessage(whole, callOptions.recordFormat ?? "table"), call));
    },
    async describe(dataSources: string[] = [], callOptions: TestCallOptions = {}) {
      const { client, call } = await prepare(callOptions);
      return descriptionFromMessage(await client.describe({ dataSources }, call));
    },
    async close() {
      await main.server.close();
      await second?.then(({ server }) => server.close());
      await database.drop();
    },
  };
}

export function signToken({ id, roles, tenant, claims }: User, secret: string) {
  return new SignJWT({ ...claims, sub: id, roles, tenant })
    .setProtectedHeader({ alg: "HS256" })
    .setExpirationTime("1h")
    .sign(new TextEncoder().encode(secret));
}

async function start(options: ServerOptions) {
  const server = await createServer(options);
  const { url } = await server.listen({ port: 0 });
  const transport = createConnectTransport({ baseUrl: url, httpVersion: "1.1", binaryOptions: binaryReadOptions });
  return { server, url, client: createClient(DataService, transport) };
}
