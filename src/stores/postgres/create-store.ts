import type { Store } from "../../engine/store.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Database } from "./database.ts";
import { findReply } from "./internal/replies.ts";
import { DirectSession } from "./session.ts";
import { type Layout, layOut } from "./sql/layout.ts";
import type { LayoutOf } from "./sql/scope.ts";
import type { TableMapping } from "./table.ts";
import { SqlTransaction } from "./transaction.ts";
import { translateError } from "./translate-error.ts";

export interface PostgresStoreOptions {
  readonly database: Database;
  readonly mappings: ReadonlyMap<DataSource, TableMapping>;
  /** Whether the `dsrpc` schema is there to be used. */
  readonly hasSchema: boolean;
}

export function createPostgresStore({ database, mappings, hasSchema }: PostgresStoreOptions): Store {
  const layouts = new Map<DataSource, Layout>();
  const layoutOf: LayoutOf = (source) => {
    let layout = layouts.get(source);
    if (!layout) {
      layout = layOut(source, mappings.get(source));
      layouts.set(source, layout);
    }
    return layout;
  };

  return {
    keepsReplies: hasSchema,
    direct: (signal) => new DirectSession(database, layoutOf, signal),
    async begin(options) {
      try {
        return new SqlTransaction(await database.reserve(options.signal, options.nested), layoutOf, options, hasSchema);
      } catch (error) {
        throw translateError(error, options);
      }
    },
    async findReply(key, signal) {
      try {
        return await findReply(database, key, signal);
      } catch (error) {
        throw translateError(error, { signal });
      }
    },
  };
}
