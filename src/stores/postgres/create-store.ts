import type { Store } from "../../engine/store.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import { mainDatabase, storeKeyOf } from "../../model/catalog/store-key.ts";
import { invalidRequest } from "../../model/errors.ts";
import type { RowSecurity } from "../../model/row-security.ts";
import type { Database } from "./database.ts";
import { Identities } from "./identities.ts";
import { Lookups } from "./lookups.ts";
import { SqlSession, type SqlStore } from "./session.ts";
import type { LayoutOf } from "./sql/expression/scope.ts";
import { type Layout, layOut } from "./sql/layout.ts";
import type { TableMapping } from "./table.ts";

export interface PostgresStoreOptions {
  readonly database: Database;
  readonly mappings: ReadonlyMap<DataSource, TableMapping>;
  /** Whether the `dsrpc` schema is there to be used. */
  readonly hasSchema: boolean;
  /** Its `dbName`. The default is the main database. */
  readonly name?: string;
  readonly rowSecurity?: RowSecurity;
}

export function createPostgresStore(options: PostgresStoreOptions): Store {
  const { database, mappings, hasSchema, name = mainDatabase, rowSecurity } = options;
  const layouts = new Map<DataSource, Layout>();
  const layoutOf: LayoutOf = (source) => {
    let layout = layouts.get(source);
    if (!layout) {
      if (storeKeyOf(source) !== name) throw outOfReach(source);
      layout = layOut(source, mappings.get(source.auditOf ?? source));
      layouts.set(source, layout);
    }
    return layout;
  };
  const identities = rowSecurity && new Identities(rowSecurity, layoutOf);
  const store: SqlStore = { database, layoutOf, lookups: new Lookups(database, layoutOf), hasSchema, identities };
  return { keepsReplies: hasSchema, open: (session) => new SqlSession(store, session) };
}

function outOfReach({ id }: DataSource): Error {
  return invalidRequest(
    `"${id}" is kept in another store, where a table's criteria, sorting and outputs cannot reach. ` +
      "Fetch it in an earlier request, and refer to that.",
    "mixedStores",
  );
}
