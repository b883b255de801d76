import { assembleClient } from "../client/assemble-client.ts";
import { Core } from "../client/calls/core.ts";
import type { Client } from "../client/client.ts";
import type { ClientSettings } from "../client/client-options.ts";
import type { Schema, SchemaTypes, Untyped } from "../client/schema.ts";
import type { User } from "../model/caller.ts";
import type { DataSourceDescriptor } from "../model/descriptor/data-source-descriptor.ts";
import { descriptorsOf } from "./descriptors-of.ts";
import { localEngine } from "./local-engine.ts";
import { localTransport } from "./local-transport.ts";

export interface LocalOptions<S extends SchemaTypes<S> = Untyped>
  extends Omit<ClientSettings, "token" | "relogin" | "live" | "cache"> {
  /** What each source starts with. */
  readonly records?: { readonly [Id in keyof S]?: readonly Partial<S[Id]["record"]>[] };
  /** Who calls, for the descriptors' access rules. */
  readonly user?: User;
}

/**
 * A client whose sources live in memory and run on the server's own engine, for prototypes and tests. Give it
 * descriptors, or a generated schema to stand in for its server.
 */
export function createLocalClient<S extends SchemaTypes<S> = Untyped>(
  sources: Schema<S> | readonly DataSourceDescriptor[],
  { records = {}, user, ...settings }: LocalOptions<NoInfer<S>> = {},
): Client<S> {
  const descriptors = "dataSources" in sources ? descriptorsOf(sources) : sources;
  const engine = localEngine(descriptors, records as LocalOptions["records"] & object);
  const schema = engine.describe([], { user });
  return assembleClient(new Core(schema, settings, localTransport(engine, { user })));
}
