import type { Query } from "../../engine/query.ts";
import type { Rows, Session, SessionOptions, Store } from "../../engine/store.ts";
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
  const fetchFromTable = async (query: Query): Promise<Rows> => on(query.source).fetch(query);
  return {
    begin: async (transaction) => new RoutingTransaction(routes, options, transaction),
    async addChain(inserts) {
      const name = databaseOfAll(inserts);
      return name === undefined ? undefined : databaseNamed(routes, name).open(options).addChain(inserts);
    },
    findReply: async (key) => routes.databases?.get(mainDatabase)?.open(options).findReply(key),
    fetch: (query) =>
      hasCustomStore(query.source.descriptor)
        ? customSession(routes, options, fetchFromTable).fetch(query)
        : fetchFromTable(query),
    insert: async (insert) => writingTo(insert.source).insert(insert),
    update: async (update) => writingTo(update.source).update(update),
    remove: async (target) => writingTo(target.source).remove(target),
    runCustom: async (update) => writingTo(update.source).runCustom(update),
    runSql: async (template, source) => on(source).runSql(template),
    runRaw: async (statement, source) => on(source).runRaw(statement),
  };
}
