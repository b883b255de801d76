import type { Catalog, DataSource } from "../../../model/catalog/catalog.ts";
import { checkDatabaseNames } from "../../../model/catalog/check-project.ts";
import { inherit } from "../../../model/catalog/compile/inherit.ts";
import { compileCatalog } from "../../../model/catalog/compile-catalog.ts";
import { allOperations } from "../../../model/catalog/default-fetch.ts";
import { tableLocation } from "../../../model/catalog/table-location.ts";
import { checkDescriptors } from "../../../model/descriptor/check-descriptors.ts";
import { declared } from "../../../model/descriptor/declared.ts";
import type { Project, ProjectOptions } from "../../../model/descriptor/project.ts";
import { SetupError } from "../../../model/errors.ts";
import type { RowSecurityOptions } from "../../../model/row-security.ts";
import type { Connection, Database } from "../database.ts";
import { confinementWarnings } from "../sql/custom/confine-sql.ts";
import { loadSqlParser } from "../sql/custom/table-mentions.ts";
import type { TableMapping } from "../table.ts";
import { type CallerRoles, readCallerRoles } from "./caller-roles.ts";
import { readSchema, type Schema } from "./read-schema.ts";
import { createStatements } from "./schema-sql.ts";
import { securityWarnings } from "./security-warnings.ts";

export interface LoadOptions extends ProjectOptions {
  /** Creates the tables that the descriptors declare and the database lacks. No existing table is altered. */
  readonly createMissingTables?: boolean;
  /** Makes a source of each table and view of `public` instead. The default is true when there are no descriptors. */
  readonly derive?: boolean;
  /** The other databases, by `dbName`. Without it, their tables are taken on trust. */
  readonly databases?: ReadonlyMap<string, Database>;
  /** Sources then derive from the privileges of the callers' roles. */
  readonly rowSecurity?: RowSecurityOptions;
}

export interface LoadedCatalog {
  readonly catalog: Catalog;
  /** For each source that has a table, which generic, custom and audit sources do not. */
  readonly mappings: ReadonlyMap<DataSource, TableMapping>;
}

/** By `dbName`, which for the main database is undefined. */
type Schemas = ReadonlyMap<string | undefined, Schema>;

/** Holds the descriptors against their databases. */
export async function loadCatalog(database: Database, options: LoadOptions): Promise<LoadedCatalog> {
  const { catalog, mappings } = await readCatalog(database, options);
  if ([...catalog.sources.values()].some((source) => allOperations(source).some(({ sql }) => sql)))
    await loadSqlParser();
  const warnings = [...mappings].flatMap(([source, { table }]) => confinementWarnings(source, table));
  return { catalog: { ...catalog, warnings: [...catalog.warnings, ...warnings] }, mappings };
}

async function readCatalog(database: Database, options: LoadOptions): Promise<LoadedCatalog> {
  const { derive = options.descriptors.length === 0, databases, rowSecurity } = options;
  const project = checkDescriptors(options);
  const warnings: string[] = [];
  const rolesIn = async (connection: Connection, dbName?: string): Promise<CallerRoles | undefined> => {
    const roles = rowSecurity && (await readCallerRoles(connection, rowSecurity, dbName));
    warnings.push(...(roles?.warnings ?? []));
    return roles;
  };
  if (derive) {
    const schema = await inTransaction(database, async (connection) =>
      readSchema(connection, undefined, undefined, await rolesIn(connection)),
    );
    return compile(withDerivedSources(project, schema), new Map([[undefined, schema]]), warnings);
  }
  const locations = inherit(project).flatMap(({ declared }) => tableLocation(declared.value) ?? []);
  if (databases) checkDatabaseNames(project, [...databases.keys()]);

  const used = [...(databases ?? [])].filter(([name]) => locations.some(({ dbName }) => dbName === name));
  const all = [[undefined, database] as const, ...used];
  const schemas = new Map<string | undefined, Schema>();
  const readFrom = async (index: number): Promise<LoadedCatalog> => {
    const [dbName, next] = all[index] ?? [];
    if (!next) return compile(project, schemas, warnings);
    return inTransaction(next, async (connection) => {
      const roles = await rolesIn(connection, dbName);
      const read = (): Promise<Schema> => readSchema(connection, locations, dbName, roles);
      const schema = await read();
      const lacksSome = locations.some((location) => location.dbName === dbName && !schema.exists(location));
      const creates = options.createMissingTables && lacksSome;
      if (creates) await createMissingTables(connection, project, read);
      schemas.set(dbName, creates ? await read() : schema);
      return readFrom(index + 1);
    });
  };
  return readFrom(0);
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
  read: () => Promise<Schema>,
): Promise<void> {
  // Servers that start together take turns, and each looks again once it is its turn.
  await connection.run({ text: "SELECT pg_advisory_xact_lock(hashtextextended('dsrpc.create-tables', 0))" });
  const statements = createStatements(project, await read());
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

function compile(project: Project, schemas: Schemas, aboutRoles: readonly string[]): LoadedCatalog {
  const { catalog, columnNames } = compileCatalog(project, {
    table(location) {
      const schema = schemas.get(location.dbName);
      return schema?.find(location)?.stored ?? schema?.explain(location);
    },
  });
  const mappings = new Map<DataSource, TableMapping>();
  const warnings = [...aboutRoles, ...catalog.warnings];
  for (const source of catalog.sources.values()) {
    const location = source.auditOf ? undefined : tableLocation(source.descriptor);
    const described = location && schemas.get(location.dbName)?.find(location);
    if (!described) continue;
    const { table } = described;
    warnings.push(...securityWarnings(source, described));
    const columns = source.fields.flatMap((field) => {
      const column = table.columns.find(({ name }) => name === columnNames.get(field));
      return column ? [[field, column] as const] : [];
    });
    mappings.set(source, { table, columns: new Map(columns) });
  }
  return { catalog: { ...catalog, warnings }, mappings };
}
