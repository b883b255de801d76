import type { Catalog, DataSource } from "../../../model/catalog/catalog.ts";
import { inherit } from "../../../model/catalog/compile/inherit.ts";
import { compileCatalog } from "../../../model/catalog/compile-catalog.ts";
import type { TableLocation } from "../../../model/catalog/storage.ts";
import { tableLocation } from "../../../model/catalog/table-location.ts";
import { checkDescriptors } from "../../../model/descriptor/check-descriptors.ts";
import { declared } from "../../../model/descriptor/declared.ts";
import type { Project, ProjectOptions } from "../../../model/descriptor/project.ts";
import { SetupError } from "../../../model/errors.ts";
import type { Connection, Database } from "../database.ts";
import type { TableMapping } from "../table.ts";
import { readSchema, type Schema } from "./read-schema.ts";
import { createStatements } from "./schema-sql.ts";

export interface LoadOptions extends ProjectOptions {
  /** Creates the tables that the descriptors declare and the database lacks. No existing table is altered. */
  readonly createMissingTables?: boolean;
}

export interface LoadedCatalog {
  readonly catalog: Catalog;
  /** For each source that has a table, which generic and audit sources do not. */
  readonly mappings: ReadonlyMap<DataSource, TableMapping>;
}

/** Holds the descriptors against the database. With none, each table and view of `public` becomes a source. */
export async function loadCatalog(database: Database, options: LoadOptions): Promise<LoadedCatalog> {
  const project = checkDescriptors(options);
  return inTransaction(database, async (connection) => {
    if (options.descriptors.length === 0) {
      const schema = await readSchema(connection);
      return compile(withDerivedSources(project, schema), schema);
    }
    const locations = inherit(project).flatMap(({ declared }) => tableLocation(declared.value) ?? []);
    const schema = await readSchema(connection, locations);
    if (!options.createMissingTables || locations.every(schema.exists)) return compile(project, schema);
    await createMissingTables(connection, project, locations);
    return compile(project, await readSchema(connection, locations));
  });
}

/** Compiling happens inside it, so that a project with a fault leaves no tables behind. */
async function inTransaction<T>(database: Database, work: (connection: Connection) => Promise<T>): Promise<T> {
  const connection = await database.reserve();
  try {
    await connection.run({ text: "BEGIN ISOLATION LEVEL READ COMMITTED" });
    // The planner overrates catalog queries, and compiling them would take far longer than running them.
    await connection.run({ text: "SET LOCAL jit = off" });
    const result = await work(connection);
    await connection.run({ text: "COMMIT" });
    return result;
  } catch (error) {
    // If the connection is lost, so is the transaction, and the first error is the one to tell.
    await connection.run({ text: "ROLLBACK" }).catch(() => {});
    throw error;
  } finally {
    connection.release();
  }
}

async function createMissingTables(
  connection: Connection,
  project: Project,
  locations: readonly TableLocation[],
): Promise<void> {
  // Servers that start together take turns, and each looks again once it is its turn.
  await connection.run({ text: "SELECT pg_advisory_xact_lock(hashtextextended('dsrpc.create-tables', 0))" });
  const statements = createStatements(project, await readSchema(connection, locations));
  try {
    for (const text of statements) await connection.run({ text });
  } catch (error) {
    const reason = error instanceof Error ? error.message : String(error);
    throw new SetupError(`Cannot create the missing tables: ${reason}`, { cause: error });
  }
}

function withDerivedSources(project: Project, schema: Schema): Project {
  const sources = schema.tables
    .filter(({ table }) => table.columns.length > 0)
    .map(({ table }) => declared({ id: table.name, autoDeriveSchema: true }, project.problems.in(table.name)));
  return { ...project, sources };
}

function compile(project: Project, schema: Schema): LoadedCatalog {
  const { catalog, columnNames } = compileCatalog(project, {
    table: (location) => schema.find(location)?.stored ?? schema.explain(location),
  });
  const mappings = new Map<DataSource, TableMapping>();
  for (const source of catalog.sources.values()) {
    const location = source.auditOf ? undefined : tableLocation(source.descriptor);
    const table = location && schema.find(location)?.table;
    if (!table) continue;
    const columns = source.fields.flatMap((field) => {
      const column = table.columns.find(({ name }) => name === columnNames.get(field));
      return column ? [[field, column] as const] : [];
    });
    mappings.set(source, { table, columns: new Map(columns) });
  }
  return { catalog, mappings };
}
