import { SetupError } from "../../model/errors.ts";
import { type Database, type DatabaseOptions, openDatabase } from "../../stores/postgres/database.ts";
import { atReadCommitted } from "../../stores/postgres/internal/read-committed.ts";
import type { StoreOptions } from "../store-options.ts";

export interface Databases {
  readonly main: Database;
  /** The others, by `dbName`. */
  readonly named: ReadonlyMap<string, Database>;
  readonly replica?: Database;
  close(): Promise<void>;
}

/** Connects to all of a server's databases, or to none. */
export async function openDatabases(
  urls: Pick<StoreOptions, "databases" | "replica"> & { readonly database: string },
  options: DatabaseOptions,
): Promise<Databases> {
  const main = await openAtReadCommitted(urls.database, options);
  const opened = [main];
  const close = async (): Promise<void> => void (await Promise.all(opened.map((database) => database.close())));
  const open = async (option: string, url: string): Promise<Database> => {
    try {
      const database = await openAtReadCommitted(url, options);
      opened.push(database);
      return database;
    } catch (error) {
      await close();
      throw error instanceof SetupError ? new SetupError(`${option}: ${error.message}`, { cause: error }) : error;
    }
  };

  const named = new Map<string, Database>();
  for (const [name, url] of Object.entries(urls.databases ?? {})) named.set(name, await open(`databases.${name}`, url));
  const replica = urls.replica === undefined ? undefined : await open("replica", urls.replica);
  return { main, named, replica, close };
}

async function openAtReadCommitted(url: string, options: DatabaseOptions): Promise<Database> {
  const database = await openDatabase(url, options);
  return atReadCommitted(database).catch((error) => database.close().then(() => Promise.reject(error)));
}
