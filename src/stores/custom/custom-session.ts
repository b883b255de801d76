import type { Insert, Query, Returning, Target, Update } from "../../engine/query.ts";
import type { Rows } from "../../engine/store.ts";
import type { Caller, User } from "../../model/caller.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import { hasCustomStore } from "../../model/catalog/source-kind.ts";
import type { CustomStore } from "../../model/custom-store.ts";
import type { OperationType } from "../../model/request.ts";
import { heapCost } from "../../model/runtime/heap-cost.ts";
import type { Limits } from "../../model/runtime/limits.ts";
import type { MemoryAccount } from "../../model/runtime/memory-account.ts";
import { fetchRows } from "./fetch-rows.ts";
import type { StoreCall } from "./store-call.ts";
import { insertRow, removeRows, runCustomOperation, updateRows } from "./write-rows.ts";

export interface CustomSessionOptions {
  /** The stores that were built for sources whose descriptors name a service. */
  readonly services?: ReadonlyMap<DataSource, CustomStore>;
  readonly limits: Limits;
  readonly user?: User;
  readonly signal?: AbortSignal;
  readonly memory?: MemoryAccount;
  /** Reads related rows that are in a database. */
  fetchFromTable(query: Query, caller: Caller): Promise<Rows>;
}

/**
 * Runs the engine's statements on custom stores, one at a time and in order. It writes to one store at most, and once
 * a write has failed it makes no other.
 */
export class CustomSession {
  readonly #options: CustomSessionOptions;
  #last: Promise<unknown> = Promise.resolve();
  #open: { readonly store: CustomStore; readonly transaction: unknown } | undefined;
  #stopped: { readonly error: unknown } | undefined;

  constructor(options: CustomSessionOptions) {
    this.#options = options;
  }

  fetch(query: Query, caller: Caller): Promise<Rows> {
    return this.#enqueue(async () => {
      if (query.lock) await this.#begin(query.source);
      const rows = await fetchRows(this.#call(query, caller, "fetch"), query);
      this.#options.memory?.take(heapCost(rows.records));
      return rows;
    });
  }

  insert(insert: Insert, caller: Caller): Promise<Rows> {
    return this.#write(insert, caller, "add", insertRow);
  }

  update(update: Update, caller: Caller): Promise<Rows> {
    return this.#write(update, caller, "update", updateRows);
  }

  remove(target: Target, caller: Caller): Promise<Rows> {
    return this.#write(target, caller, "remove", removeRows);
  }

  runCustom(operation: Update, caller: Caller): Promise<Rows> {
    return this.#write(operation, caller, "custom", runCustomOperation);
  }

  /** What is read from here on is read in the store's transaction, which is all the protection that it offers. */
  claim(source: DataSource): Promise<void> {
    return this.#enqueue(() => this.#begin(source));
  }

  commit(): Promise<void> {
    return this.#enqueue(async () => {
      this.#options.signal?.throwIfAborted();
      const open = this.#end();
      await open?.store.commit?.(open.transaction);
    });
  }

  /** Follows the call that is under way, if one is. */
  async rollback(): Promise<void> {
    this.#stopped ??= { error: new Error("The transaction has ended") };
    await this.#last;
    const open = this.#end();
    await open?.store.rollback?.(open.transaction);
  }

  #end(): { readonly store: CustomStore; readonly transaction: unknown } | undefined {
    const open = this.#open;
    this.#open = undefined;
    return open;
  }

  #write<T extends Insert | Target>(
    statement: T,
    caller: Caller,
    type: OperationType,
    run: (call: StoreCall, statement: T) => Promise<Rows>,
  ): Promise<Rows> {
    return this.#enqueue(async () => {
      try {
        if (statement.check) throw new Error("A custom store cannot check the rows that it writes");
        await this.#begin(statement.source);
        const rows = await run(this.#call(statement, caller, type), statement);
        // It may be saved for good, so it is counted but not refused.
        this.#options.memory?.force(heapCost(rows.records));
        return rows;
      } catch (error) {
        this.#stopped ??= { error };
        throw error;
      }
    });
  }

  #enqueue<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#last.then(() => (this.#stopped ? Promise.reject(this.#stopped.error) : task()));
    this.#last = result.catch(() => {});
    return result;
  }

  async #begin(source: DataSource): Promise<void> {
    const store = this.#storeOf(source);
    if (store.begin) this.#open ??= { store, transaction: await store.begin({ signal: this.#options.signal }) };
  }

  #storeOf(source: DataSource): CustomStore {
    const store = source.descriptor.store ?? this.#options.services?.get(source);
    if (!store) throw new Error(`"${source.id}" has no store`);
    return store;
  }

  #call(
    { source, issuer }: Returning & { source: DataSource },
    caller: Caller,
    type: OperationType,
    around?: User,
  ): StoreCall {
    const { limits, signal, fetchFromTable } = this.#options;
    const store = this.#storeOf(source);
    const user = issuer ? issuer.planning.caller.user : (around ?? this.#options.user);
    const binding = (issuer?.operation ?? source.operations[type].get(""))?.binding ?? { operationType: type };
    const transaction = this.#open?.store === store ? this.#open.transaction : undefined;
    return {
      source,
      store,
      context: { source, binding, request: issuer?.request, user, signal, transaction },
      maxRowsInMemory: limits.maxRowsInMemory,
      lookUp: (query) =>
        hasCustomStore(query.source.descriptor)
          ? fetchRows(this.#call(query, caller, "fetch", user), query)
          : fetchFromTable(query, caller),
    };
  }
}
