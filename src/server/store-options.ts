import type { DataSourceDescriptor } from "../model/descriptor/data-source-descriptor.ts";
import { type Check, callable, isObject, must } from "./option-checks.ts";

/** Makes the descriptor of a source when a request names it, or returns nothing if there is no such source. */
export type SourceGenerator = (
  id: string,
) => DataSourceDescriptor | undefined | Promise<DataSourceDescriptor | undefined>;

export interface StoreOptions {
  /** The URLs of more PostgreSQL databases, by the name that a descriptor gives as `dbName`. */
  readonly databases?: { readonly [dbName: string]: string };
  /** The URL of a read replica of the main database, for queues that say `preferReplica`. */
  readonly replica?: string;
  /** By the prefix of the ids that each is asked for. The longest prefix that fits is used. */
  readonly generators?: { readonly [prefix: string]: SourceGenerator };
}

const databaseUrl = must(
  "a PostgreSQL URL, such as postgres://user@localhost/app",
  (value) => typeof value === "string" && /^postgres(ql)?:\/\//.test(value),
);

function byName(check: Check): Check {
  return (value, path) => {
    if (!isObject(value)) return [`${path} must be an object.`];
    return Object.entries(value).flatMap(([name, item]) =>
      name === "" ? `${path} has an empty name.` : check(item, `${path}.${name}`),
    );
  };
}

export const storeOptionChecks = {
  databases: byName(databaseUrl),
  replica: databaseUrl,
  generators: byName(callable),
} satisfies Record<keyof StoreOptions, Check>;
