import type { Catalog } from "../../model/catalog/catalog.ts";
import { checkProject } from "../../model/catalog/check-project.ts";
import type { ProjectOptions } from "../../model/descriptor/project.ts";
import { SetupError } from "../../model/errors.ts";
import { openDatabase } from "../../stores/postgres/database.ts";
import { loadCatalog } from "../../stores/postgres/schema/load-catalog.ts";
import { problemsOf } from "../problems.ts";
import { checkSql, type SqlFinding } from "./check-sql.ts";

export interface Judgement {
  readonly problems: readonly string[];
  /** The sources that have no problem, and need none that has. */
  readonly catalog?: Catalog;
  readonly sql: readonly SqlFinding[];
}

/** Finds the problems of a project, and still judges the SQL of the sources that they leave alone. */
export async function judgeProject(declarations: ProjectOptions, url: string | undefined): Promise<Judgement> {
  try {
    if (url === undefined) {
      const { problems, sound } = await loadSound(declarations, checkProject);
      return { problems, catalog: sound, sql: [] };
    }
    const database = await openDatabase(url, { poolSize: 1 });
    try {
      const { problems, sound } = await loadSound(declarations, (some) => loadCatalog(database, some));
      return { problems, catalog: sound?.catalog, sql: sound ? await checkSql(database, sound) : [] };
    } finally {
      await database.close();
    }
  } catch (error) {
    return { problems: problemsOf(error), sql: [] };
  }
}

/** Leaves out the files at fault until the rest load. Later rounds only miss those files, which is no news. */
async function loadSound<T>(
  declarations: ProjectOptions,
  load: (declarations: ProjectOptions) => T | Promise<T>,
): Promise<{ problems: readonly string[]; sound?: T }> {
  try {
    return { problems: [], sound: await load(declarations) };
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    const { problems } = error;
    const descriptors = declarations.descriptors.filter(({ file }) => !isAtFault(file, problems));
    if (descriptors.length === 0 || descriptors.length === declarations.descriptors.length) return { problems };
    return { problems, sound: (await loadSound({ ...declarations, descriptors }, load)).sound };
  }
}

export function isAtFault(file: string, problems: readonly string[]): boolean {
  return problems.some((problem) => problem.startsWith(`${file}: `));
}
