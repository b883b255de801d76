import { assembleClient } from "./assemble-client.ts";
import { connectTransport } from "./calls/connect-transport.ts";
import { Core } from "./calls/core.ts";
import { Endpoint } from "./calls/endpoint.ts";
import type { Client } from "./client.ts";
import type { ClientOptions } from "./client-options.ts";
import type { Schema, SchemaTypes, Untyped } from "./schema.ts";

/** A client for a server. The schema is from `dsrpc generate`, or with no types from `fetchSchema`. */
export function createClient<S extends SchemaTypes<S> = Untyped>(schema: Schema<S>, options: ClientOptions): Client<S> {
  if (!Array.isArray(schema?.dataSources)) throw new TypeError("Give the schema from dsrpc generate or fetchSchema.");
  const endpoint = new Endpoint(options);
  return assembleClient(new Core(schema, options, connectTransport(endpoint), endpoint));
}
