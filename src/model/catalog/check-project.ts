import { checkDescriptors } from "../descriptor/check-descriptors.ts";
import type { Project, ProjectOptions } from "../descriptor/project.ts";
import type { Catalog } from "./catalog.ts";
import { compileCatalog } from "./compile-catalog.ts";
import { unknownStorage } from "./storage.ts";

/**
 * Throws a `SetupError` with every problem that shows without a database. The catalog lacks whatever only the
 * database could supply, so it is not one to serve.
 */
export function checkProject(options: ProjectOptions, databaseNames?: readonly string[]): Catalog {
  const project = checkDescriptors(options);
  if (databaseNames) checkDatabaseNames(project, databaseNames);
  return compileCatalog(project, unknownStorage).catalog;
}

export function checkDatabaseNames({ sources }: Project, names: readonly string[]): void {
  for (const source of sources) {
    const { dbName } = source.value;
    if (dbName === undefined || names.includes(dbName)) continue;
    source.at("dbName").reportUnknown(dbName, "in the option databases", names);
  }
}
