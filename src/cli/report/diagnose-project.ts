import type { Catalog } from "../../model/catalog/catalog.ts";
import { checkProject } from "../../model/catalog/check-project.ts";
import type { ProjectOptions } from "../../model/descriptor/project.ts";
import { SetupError } from "../../model/errors.ts";
import type { StoreOptions } from "../../server/store-options.ts";
import { type Database, openDatabase } from "../../stores/postgres/database.ts";
import { loadCatalog } from "../../stores/postgres/schema/load-catalog.ts";
import { problemsOf } from "../problems.ts";
import { checkSql, type SqlFinding } from "./check-sql.ts";

export interface Diagnosis {
  readonly problems: readonly string[];
  /** The sources that have no problem, and need none that has. */
  readonly catalog?: Catalog;
  readonly sql: readonly SqlFinding[];
}

/** Finds the problems of a project, and still checks the SQL of the sources that have none. */
export async function diagnoseProject(
  declarations: ProjectOptions & Pick<StoreOptions, "rowSecurity">,
  url: string | undefined,
  others: StoreOptions["databases"] = {},
): Promise<Diagnosis> {
  let main: Database | undefined;
  const databases = new Map<string, Database>();
  try {
    if (url === undefined) {
      const { problems, loaded } = await loadValidSources(declarations, (some) =>
        checkProject(some, Object.keys(others)),
      );
      return { problems, catalog: loaded, sql: [] };
    }
    const database = await openDatabase(url, { poolSize: 1 });
    main = database;
    for (const [name, other] of Object.entries(others)) databases.set(name, await openDatabase(other, { poolSize: 1 }));
    const { problems, loaded } = await loadValidSources(declarations, (some) =>
      loadCatalog(database, { ...some, databases, rowSecurity: declarations.rowSecurity }),
    );
    const sql = loaded ? await checkSql(loaded, (name) => databases.get(name ?? "") ?? database) : [];
    return { problems, catalog: loaded?.catalog, sql };
  } catch (error) {
    return { problems: problemsOf(error), sql: [] };
  } finally {
    await Promise.all([main, ...databases.values()].map((database) => database?.close()));
  }
}

/** Leaves out the files at fault until the rest load. Only the first round's problems are reported, as the rest follow from them. */
async function loadValidSources<T>(
  declarations: ProjectOptions,
  load: (declarations: ProjectOptions) => T | Promise<T>,
): Promise<{ problems: readonly string[]; loaded?: T }> {
  try {
    return { problems: [], loaded: await load(declarations) };
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    const { problems } = error;
    const descriptors = declarations.descriptors.filter(({ file }) => !isAtFault(file, problems));
    if (descriptors.length === 0 || descriptors.length === declarations.descriptors.length) return { problems };
    return { problems, loaded: (await loadValidSources({ ...declarations, descriptors }, load)).loaded };
  }
}

export function isAtFault(file: string, problems: readonly string[]): boolean {
  return problems.some((problem) => problem.startsWith(`${file}: `));
}
