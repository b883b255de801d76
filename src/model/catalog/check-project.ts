import { checkDescriptors } from "../descriptor/check-descriptors.ts";
import type { ProjectOptions } from "../descriptor/project.ts";
import type { Catalog } from "./catalog.ts";
import { compileCatalog } from "./compile-catalog.ts";
import { unknownStorage } from "./storage.ts";

/**
 * Throws a `SetupError` with every problem that shows without a database. The catalog lacks whatever only the
 * database could supply, so it is not one to serve.
 */
export function checkProject(options: ProjectOptions): Catalog {
  return compileCatalog(checkDescriptors(options), unknownStorage).catalog;
}
