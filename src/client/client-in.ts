import type { Description } from "../model/description.ts";
import { didYouMean } from "../model/nearest-name.ts";
import { started } from "../model/runtime/started.ts";
import type { QueueContext, RunOptions } from "../model/server-code.ts";
import { type BySource, withSources } from "./queue/queue-builder.ts";
import type { Sources } from "./related-source.ts";
import { buildRequest } from "./requests/build-request.ts";
import { bindMethods } from "./requests/methods.ts";
import type { Missing, Operations } from "./requests/operations.ts";
import type { SchemaTypes, SourceTypes, Untyped } from "./schema.ts";

type SourceInTransaction<T extends SourceTypes> = Omit<Operations<T, "inTransaction">, Missing<T>>;

/** The client's sources, for server code. Each call runs at once, in the transaction of the queue. */
export type TransactionClient<S extends SchemaTypes<S> = Untyped> = {
  /** Any source, also one that is called `source`. */
  source<Id extends keyof S & string>(id: Id): SourceInTransaction<S[Id]>;
} & BySource<{ readonly [Id in keyof S]: SourceInTransaction<S[Id]> }, "source">;

const sourcesById = new WeakMap<Description, Sources>();

/**
 * The client's methods for a handler or a validator, over its `run`. `S` is the `Sources` that `dsrpc generate` writes.
 * It is only a type, so the project loads whether or not that file has been written yet.
 */
export function clientIn<S extends SchemaTypes<S> = Untyped>(
  context: Pick<QueueContext, "run" | "describe">,
  options?: RunOptions,
): TransactionClient<S> {
  const description = context.describe();
  const sources = sourcesById.get(description) ?? new Map(description.dataSources.map((one) => [one.id, one]));
  sourcesById.set(description, sources);

  const source = (id: string): object => {
    const found = sources.get(id);
    if (!found) throw new TypeError(`There is no data source "${id}".${didYouMean(id, sources.keys())}`);
    return bindMethods(({ type, read }, parts) => {
      const response = context.run(buildRequest({ sources }, found, type, parts), options);
      // A write that nobody awaits fails its queue, and must not end the process.
      return started(response.then(read));
    });
  };
  return withSources({ source }, sources.keys()) as TransactionClient<S>;
}
