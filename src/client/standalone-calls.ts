import { DataService } from "../../gen/dsrpc/v1/data_service_pb.ts";
import { LiveService } from "../../gen/dsrpc/v1/live_service_pb.ts";
import type { Description } from "../model/description.ts";
import { descriptionFromMessage } from "../wire/description-message.ts";
import { connectTransport } from "./calls/connect-transport.ts";
import { Core } from "./calls/core.ts";
import { Endpoint } from "./calls/endpoint.ts";
import { sendWithRetries } from "./calls/send-with-retries.ts";
import type { Attempt } from "./calls/transport.ts";
import type { ClientOptions } from "./client-options.ts";

type StandaloneOptions = ClientOptions & { readonly signal?: AbortSignal };

/** Asks a server for the sources that this caller may use. `createClient` makes an untyped client of them. */
export async function fetchSchema(options: StandaloneOptions): Promise<Description> {
  const reply = await call(options, (endpoint, attempt) => endpoint.unary(DataService.method.describe, {}, attempt));
  return descriptionFromMessage(reply);
}

/** Makes a name for a visitor who is not signed in. Keep the token, and give it to `createClient`. */
export async function createGuest(options: StandaloneOptions): Promise<{ guestId: string; guestToken: string }> {
  const { guestId, guestToken } = await call(options, (endpoint, attempt) =>
    endpoint.unary(LiveService.method.createGuest, {}, attempt),
  );
  return { guestId, guestToken };
}

/** Makes the signed-in user the sender of a guest's messages, and resolves to their number. */
export async function claimGuest({
  guestToken,
  ...options
}: StandaloneOptions & { guestToken: string }): Promise<number> {
  const reply = await call(options, (endpoint, attempt) =>
    endpoint.unary(LiveService.method.claimGuest, { guestToken }, attempt),
  );
  return reply.messageCount;
}

function call<T>(options: StandaloneOptions, send: (endpoint: Endpoint, attempt: Attempt) => Promise<T>): Promise<T> {
  const endpoint = new Endpoint(options);
  const core = new Core({ dataSources: [], supportsIdempotency: false }, options, connectTransport(endpoint));
  return core.track(sendWithRetries(core, (attempt) => send(endpoint, attempt), { signal: options.signal }));
}
