import type { Query } from "../../engine/query.ts";
import type { Rows, Session, Store } from "../../engine/store.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import { mainDatabase } from "../../model/catalog/keeper.ts";
import { hasCustomStore } from "../../model/catalog/source-kind.ts";
import { type CallSignal, realSignal } from "../../model/runtime/call-signal.ts";
import { CustomSession } from "../custom/custom-session.ts";
import { databaseFor, databaseNamed, type Routes } from "./routes.ts";
import { RoutingTransaction } from "./routing-transaction.ts";

/** Hands each statement to the database or the custom store that keeps its source. */
export function createRoutingStore(routes: Routes): Store {
  const main = routes.databases?.get(mainDatabase);
  return {
    keepsReplies: main?.keepsReplies ?? false,
    direct: (signal) => directSession(routes, signal),
    begin: async (options) => new RoutingTransaction(routes, options),
    findReply: async (key, signal) => main?.findReply(key, signal),
  };
}

function directSession(routes: Routes, signal?: CallSignal): Session {
  const on = (source?: DataSource): Session => databaseNamed(routes, databaseFor(source)).direct(signal);
  const writingTo = (source: DataSource): Session => {
    if (hasCustomStore(source.descriptor)) throw new Error("A write to a custom store needs a transaction");
    return on(source);
  };
  const fetchFromTable = async (query: Query): Promise<Rows> => on(query.source).fetch(query);
  return {
    fetch: (query) =>
      hasCustomStore(query.source.descriptor)
        ? new CustomSession({ ...routes, signal: realSignal(signal), fetchFromTable }).fetch(query)
        : fetchFromTable(query),
    insert: async (insert) => writingTo(insert.source).insert(insert),
    update: async (update) => writingTo(update.source).update(update),
    remove: async (target) => writingTo(target.source).remove(target),
    runCustom: async (update) => writingTo(update.source).runCustom(update),
    runSql: async (template, source) => on(source).runSql(template),
    runRaw: async (statement, source) => on(source).runRaw(statement),
  };
}
