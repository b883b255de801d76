import type { Channel } from "../../model/live/channel.ts";
import type { Missing, Operations } from "../requests/operations.ts";
import type { SchemaTypes, SourceTypes, Untyped } from "../schema.ts";

export type QueuedSource<T extends SourceTypes> = Omit<Operations<T, true>, Missing<T>>;

interface QueueMembers<S extends SchemaTypes<S>> {
  /** Any source, also one that is named like a member of the queue. */
  source<Id extends keyof S & string>(id: Id): QueuedSource<S[Id]>;
  /** Sends a message if, and only if, the queue commits. */
  publish(channel: Channel | string, data: unknown): void;
  /** Leaves the function at once. None of its requests is sent, and its queue rejects as `canceled`. */
  cancel(): never;
}

/** Collects the requests of one queue. Each returns references, which later ones can use as values. */
export type QueueBuilder<S extends SchemaTypes<S> = Untyped> = QueueMembers<S> &
  BySource<{ readonly [Id in keyof S]: QueuedSource<S[Id]> }, keyof QueueMembers<S>>;

/** Sources as properties, where their names are known and free. */
export type BySource<Sources, Taken extends PropertyKey> = string extends keyof Sources
  ? unknown
  : Omit<Sources, Taken>;

/** Gives an object a property for each source whose name it does not use itself. */
export function withSources<T extends { source(id: string): unknown }>(target: T, ids: Iterable<string>): T {
  for (const id of ids) {
    if (!Object.hasOwn(target, id)) Object.defineProperty(target, id, { get: () => target.source(id) });
  }
  return target;
}
