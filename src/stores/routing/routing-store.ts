import type { Query } from "../../engine/query.ts";
import type { Rows, Session, SessionOptions, Store } from "../../engine/store.ts";
import type { Caller } from "../../model/caller.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import { hasCustomStore } from "../../model/catalog/source-kind.ts";
import { mainDatabase } from "../../model/catalog/store-key.ts";
import { customSession, databaseFor, databaseNamed, databaseOfAll, type Routes } from "./routes.ts";
import { RoutingTransaction } from "./routing-transaction.ts";

/** Hands each statement to the database or the custom store that keeps its source. */
export function createRoutingStore(routes: Routes): Store {
  return {
    keepsReplies: routes.databases?.get(mainDatabase)?.keepsReplies ?? false,
    open: (options) => openSession(routes, options),
  };
}

function openSession(routes: Routes, options: SessionOptions): Session {
  const on = (source?: DataSource): Session => databaseNamed(routes, databaseFor(source)).open(options);
  const writingTo = (source: DataSource): Session => {
    if (hasCustomStore(source.descriptor)) throw new Error("A write to a custom store needs a transaction");
    return on(source);
  };
  const fetchFromTable = async (query: Query, caller: Caller): Promise<Rows> => on(query.source).fetch(query, caller);
  return {
    begin: async (transaction) => new RoutingTransaction(routes, options, transaction),
    async addChain(inserts) {
      const name = databaseOfAll(inserts);
      return name === undefined ? undefined : databaseNamed(routes, name).open(options).addChain(inserts);
    },
    findReply: async (key) => routes.databases?.get(mainDatabase)?.open(options).findReply(key),
    fetch: (query, caller) =>
      hasCustomStore(query.source.descriptor)
        ? customSession(routes, options, fetchFromTable).fetch(query, caller)
        : fetchFromTable(query, caller),
    insert: async (insert, caller) => writingTo(insert.source).insert(insert, caller),
    update: async (update, caller) => writingTo(update.source).update(update, caller),
    remove: async (target, caller) => writingTo(target.source).remove(target, caller),
    runCustom: async (update, caller) => writingTo(update.source).runCustom(update, caller),
    runSql: async (template, origin) => on(origin?.source).runSql(template, origin),
    runRaw: async (statement, origin) => on(origin?.source).runRaw(statement, origin),
  };
}
