import { checkProject } from "../../model/catalog/check-project.ts";
import { inherit } from "../../model/catalog/compile/inherit.ts";
import { tableLocation } from "../../model/catalog/table-location.ts";
import { checkDescriptors } from "../../model/descriptor/check-descriptors.ts";
import type { ProjectOptions } from "../../model/descriptor/project.ts";
import { SetupError } from "../../model/errors.ts";
import { didYouMean } from "../../model/nearest-name.ts";
import { getField } from "../../model/values/value.ts";
import { openDatabase } from "../../stores/postgres/database.ts";
import { readSchema } from "../../stores/postgres/schema/read-schema.ts";
import { createStatements, schemaSql } from "../../stores/postgres/schema/schema-sql.ts";
import { declarationsOf, loadProject, noDescriptors } from "../project/load-project.ts";
import { type Flags, resolveDatabase } from "../settings.ts";

export async function ddl(folder: string, flags: Flags & { dbName?: string }): Promise<void> {
  const project = await loadProject(folder);
  if (project.files.length === 0) throw noDescriptors(folder);
  const { dbName } = flags;
  const { databases = {} } = project.config;
  const named = dbName === undefined ? undefined : getField(databases, dbName);
  if (dbName !== undefined && named === undefined) {
    throw new SetupError(`--db-name: databases has no "${dbName}".${didYouMean(dbName, Object.keys(databases))}`);
  }
  const url = named === undefined ? resolveDatabase(flags, process.env, project.config) : (flags.database ?? named);
  const declarations = declarationsOf(project);
  // A misspelt dbName would leave its table out of the SQL for every database.
  checkProject(declarations, Object.keys(databases));
  const sql = url === undefined ? schemaSql(declarations) : await missingTablesSql(declarations, url, dbName);
  process.stdout.write(sql || "-- There is no table to create.\n");
}

async function missingTablesSql(declarations: ProjectOptions, url: string, dbName?: string): Promise<string> {
  const project = checkDescriptors(declarations);
  const locations = inherit(project).flatMap(({ declared }) => tableLocation(declared.value) ?? []);
  const database = await openDatabase(url, { poolSize: 1 });
  const existing = await readSchema(database, locations, dbName).finally(database.close);
  return createStatements(project, existing)
    .map((statement) => `${statement};\n`)
    .join("\n");
}
