import { SetupError } from "../../model/errors.ts";
import { openDatabase } from "../../stores/postgres/database.ts";
import { dropSchema } from "../../stores/postgres/internal/drop-schema.ts";
import { readProject } from "../project/load-project.ts";
import { type Flags, resolveDatabase } from "../settings.ts";

export async function uninstall(folder: string, flags: Flags & { readonly dropAudit?: boolean }): Promise<void> {
  const url = resolveDatabase(flags, process.env, {}) ?? (await readProject(folder)).project.config.database;
  if (url === undefined) {
    throw new SetupError("Name the database with --database or DATABASE_URL. An embedded one is the folder .dsrpc.");
  }
  const database = await openDatabase(url, { poolSize: 1 });
  const tables = await dropSchema(database, flags).finally(database.close);
  if (!tables) return console.log("The database has no dsrpc schema. Nothing was changed.");
  console.log(`Removed the dsrpc schema${tables.length > 0 ? `, and the triggers on ${tables.join(", ")}` : ""}.`);
}
