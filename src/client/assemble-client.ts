import type { AttachableCache } from "./cache/cache.ts";
import { batchFetches } from "./calls/batch-fetches.ts";
import type { Core } from "./calls/core.ts";
import { sendQueue } from "./calls/send-queue.ts";
import type { Client, ClientEvent, ClientMembers } from "./client.ts";
import { createSource } from "./create-source.ts";
import { createChannel } from "./live/channel.ts";
import { LiveConnection } from "./live/live-connection.ts";
import { withSources } from "./queue/queue-builder.ts";
import { Queues } from "./queue/queues.ts";
import type { SchemaTypes, Untyped } from "./schema.ts";
import type { Source } from "./source.ts";
import { Listeners } from "./store.ts";

export function assembleClient<S extends SchemaTypes<S>>(core: Core): Client<S> {
  const events = new Listeners<ClientEvent>();
  const fetch = batchFetches(core);
  const cachedFetch = (core.settings.cache as AttachableCache | undefined)?.attach(core, fetch) ?? fetch;
  const live = new LiveConnection(core, (event) => events.emit(event));
  const context = { core, fetch, cachedFetch, queues: new Queues(core), live };
  const sources = new Map<string, Source>();
  core.session.changes.add((change) => events.emit(change === "expired" ? "logout" : change));

  const members: ClientMembers<Untyped> = {
    source(id) {
      const source = sources.get(id) ?? createSource(context, core.source(id));
      sources.set(id, source);
      return source;
    },
    queue: (build, options) => context.queues.run((queue) => build(queue), options) as Promise<never>,
    execute(queue, options = {}) {
      if (context.queues.isBuilding) throw new TypeError("execute cannot be a part of another queue.");
      return core.track(sendQueue(core, queue, options));
    },
    channel: (address) => createChannel(core, live, address),
    pending: core.pending.store,
    connection: live.state.store,
    on: (wanted, listener) => events.add((event) => event === wanted && listener()),
    setToken: (token) => core.session.setToken(token),
    close: () => core.close(),
  };
  return withSources(members, core.sources.keys()) as unknown as Client<S>;
}
