import type { Store } from "../../engine/store.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import { keeperOf, mainDatabase } from "../../model/catalog/keeper.ts";
import { invalidRequest } from "../../model/errors.ts";
import { addChainAlone } from "./add-chain.ts";
import type { Database } from "./database.ts";
import { DirectSession } from "./direct-session.ts";
import { findReply } from "./internal/replies.ts";
import { Lookups } from "./lookups.ts";
import type { LayoutOf } from "./sql/expression/scope.ts";
import { type Layout, layOut } from "./sql/layout.ts";
import type { TableMapping } from "./table.ts";
import { SqlTransaction } from "./transaction.ts";
import { translateError } from "./translate-error.ts";

export interface PostgresStoreOptions {
  readonly database: Database;
  readonly mappings: ReadonlyMap<DataSource, TableMapping>;
  /** Whether the `dsrpc` schema is there to be used. */
  readonly hasSchema: boolean;
  /** Its `dbName`. The default is the main database. */
  readonly name?: string;
}

export function createPostgresStore(options: PostgresStoreOptions): Store {
  const { database, mappings, hasSchema, name = mainDatabase } = options;
  const layouts = new Map<DataSource, Layout>();
  const layoutOf: LayoutOf = (source) => {
    let layout = layouts.get(source);
    if (!layout) {
      if (keeperOf(source) !== name) throw outOfReach(source);
      layout = layOut(source, mappings.get(source));
      layouts.set(source, layout);
    }
    return layout;
  };
  const lookups = new Lookups(database, layoutOf);

  return {
    keepsReplies: hasSchema,
    direct: (signal) => new DirectSession(database, lookups, layoutOf, signal),
    async begin(options) {
      try {
        return new SqlTransaction(await database.reserve(options.signal, options.nested), layoutOf, options, hasSchema);
      } catch (error) {
        throw translateError(error, options);
      }
    },
    addChain: (inserts, signal) => addChainAlone(inserts, database, layoutOf, signal),
    async findReply(key, signal) {
      try {
        return await findReply(database, key, signal);
      } catch (error) {
        throw translateError(error, { signal });
      }
    },
  };
}

function outOfReach({ id }: DataSource): Error {
  return invalidRequest(
    `"${id}" is kept in another store, where a table's criteria, sorting and outputs cannot reach. ` +
      "Fetch it in an earlier request, and refer to that.",
  );
}
