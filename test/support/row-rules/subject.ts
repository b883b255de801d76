import { createClient } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-node";
import type { Queue, User } from "../../../src/index.ts";
import { DataService } from "../../../src/proto.ts";
import { startServer } from "../../../src/server/create-server.ts";
import { queueToMessage } from "../../../src/wire/queue-message.ts";
import { resultFromMessage } from "../../../src/wire/result-message.ts";
import { quiet } from "../live.ts";
import { descriptorsOf } from "./descriptors.ts";
import type { Model } from "./model.ts";

export type Subject = Awaited<ReturnType<typeof startSubject>>;

/** The server under test. It reloads its descriptors for each model, which lets a failure's rules be shrunk. */
export async function startSubject(database: string) {
  const { server, reload } = await startServer(
    {
      database,
      log: quiet,
      authenticate: ({ headers }) => JSON.parse(headers.get("x-test-user")) ?? undefined,
      limits: { maxCallsPerSecondPerUser: 1_000_000 },
    },
    [{ file: "project", descriptor: { id: "project", autoDeriveSchema: true } }],
  );
  const { url } = await server.listen({ port: 0 });
  const client = createClient(DataService, createConnectTransport({ baseUrl: url, httpVersion: "1.1" }));
  return {
    load: (model: Model) => reload(descriptorsOf(model).map((descriptor) => ({ file: descriptor.id, descriptor }))),
    async execute(user: User | undefined, queue: Queue) {
      const headers = { "x-test-user": JSON.stringify(user ?? null) };
      return resultFromMessage(await client.execute(queueToMessage(queue, "table"), { headers })).responses;
    },
    close: server.close,
  };
}
