import type { Channel as ChannelAddress } from "../model/live/channel.ts";
import type { Queue } from "../model/request.ts";
import type { QueueResult } from "../model/response.ts";
import type { Value } from "../model/values/value.ts";
import type { CallOptions, QueueOptions, Token } from "./client-options.ts";
import type { Channel } from "./live/channel.ts";
import type { ConnectionState } from "./live/live-connection.ts";
import type { Resolved } from "./queue/pending.ts";
import type { BySource, QueueBuilder } from "./queue/queue-builder.ts";
import type { SchemaTypes, Untyped } from "./schema.ts";
import type { Source } from "./source.ts";
import type { Store } from "./store.ts";

export type ClientEvent = "connect" | "disconnect" | "login" | "logout";

export interface ClientMembers<S extends SchemaTypes<S>> {
  /** Any source, also one that is named like a member of the client. */
  source<Id extends keyof S & string>(id: Id): Source<S[Id]>;
  /**
   * Sends the requests that `build` makes as one call and one transaction. Resolves to what `build` returned, with
   * records in place of references. Any call that is made while `build` runs, another `queue` too, is a part of it.
   */
  queue<T>(build: (queue: QueueBuilder<S>) => T, options?: QueueOptions): Promise<Resolved<T>>;
  /** Sends a queue in the protocol's own terms. A request that fails is reported in the result, and not thrown. */
  execute(queue: Queue, options?: CallOptions): Promise<QueueResult>;
  channel<Message = Value, Pinned = Value>(address: ChannelAddress | string): Channel<Message, Pinned>;
  /** How many calls are under way. */
  readonly pending: Store<number>;
  /** The stream that watches, channels and pins share. */
  readonly connection: Store<ConnectionState>;
  /** Returns the function that stops listening. */
  on(event: ClientEvent, listener: () => void): () => void;
  /**
   * Signs in, or with undefined, out. Caches are emptied, and watches go on as the new user. Given the function that it
   * has already, it asks that at once.
   */
  setToken(token: Token | undefined): void;
  /** Ends the stream and cancels every call, for good. */
  close(): void;
}

export type Client<S extends SchemaTypes<S> = Untyped> = ClientMembers<S> &
  BySource<{ readonly [Id in keyof S]: Source<S[Id]> }, keyof ClientMembers<S>>;
