import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";

export interface Received {
  method: string;
  url: URL;
  /** The path and query as they were sent. */
  target: string;
  headers: IncomingMessage["headers"];
  body: string;
}

export type Answer = (request: Received, response: ServerResponse) => unknown;

/** An HTTP server that keeps its requests. What `answer` returns is sent: text as it is, else as JSON. */
export async function loopbackService(answer: Answer) {
  const requests: Received[] = [];
  const server = createServer(async (incoming, response) => {
    const { method = "", url: target = "", headers } = incoming;
    const request = { method, target, headers, url: new URL(target, service.url), body: await text(incoming) };
    requests.push(request);
    const body = await service.answer(request, response);
    if (body !== undefined) response.end(typeof body === "string" ? body : JSON.stringify(body));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const service = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests,
    answer,
    last: () => requests.at(-1) as Received,
    async close() {
      server.closeAllConnections();
      await once(server.close(), "close");
    },
  };
  return service;
}
