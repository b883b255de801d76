import type { CustomStore, StoreContext, StoreRecord } from "../../model/custom-store.ts";
import { getField } from "../../model/values/value.ts";
import { type Changes, MemoryTable } from "./memory-table.ts";
import { Turns } from "./turns.ts";

interface Transaction {
  readonly changes: Map<MemoryTable, Changes>;
  end(): void;
}

/**
 * A store that keeps records in this process, starting from those given by each source's id (or its `tableName`).
 * Sources that share the store share its transactions. Writers take turns, and readers see what has been committed.
 */
export function memoryStore(records: { readonly [source: string]: readonly StoreRecord[] } = {}): CustomStore {
  const tables = new Map<string, MemoryTable>();
  const turns = new Turns();

  function open({ source, transaction }: StoreContext<Transaction>): [MemoryTable, Changes] {
    const name = source.descriptor.tableName ?? source.id;
    const table = tables.get(name) ?? new MemoryTable(source, getField(records, name) ?? []);
    const changes = transaction?.changes.get(table) ?? new Map();
    tables.set(name, table);
    transaction?.changes.set(table, changes);
    return [table, changes];
  }

  const store: CustomStore<Transaction> = {
    // It finds a record by its key. All other filtering, and sorting and paging, are left to the engine.
    abilities: ({ source }) => ({
      filter: Object.fromEntries(source.primaryKey.map(({ name }) => [name, ["equals"]])),
    }),
    fetch({ criteria }, context) {
      const [table, changes] = open(context);
      const key = Object.fromEntries(criteria.map(({ fieldName, value }) => [fieldName, value]));
      const { length } = context.source.primaryKey;
      if (length === 0 || Object.keys(key).length < length) return table.all(changes);
      const record = table.find(key, changes);
      return record ? [record] : [];
    },
    add(values, context) {
      const [table, changes] = open(context);
      return table.add(values, changes);
    },
    update({ key, values }, context) {
      const [table, changes] = open(context);
      return table.update(key, values, changes);
    },
    remove({ key }, context) {
      const [table, changes] = open(context);
      table.remove(key, changes);
    },

    begin: async ({ signal }) => ({ changes: new Map(), end: await turns.take(signal) }),
    commit({ changes, end }) {
      for (const [table, made] of changes) table.apply(made);
      end();
    },
    rollback: ({ end }) => end(),
  };
  return store;
}
