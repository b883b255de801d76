import { checkProject } from "../../model/catalog/check-project.ts";
import type { ProjectOptions } from "../../model/descriptor/project.ts";
import { SetupError } from "../../model/errors.ts";
import { openDatabase } from "../../stores/postgres/database.ts";
import { loadCatalog } from "../../stores/postgres/schema/load-catalog.ts";
import { problemsOf } from "../problems.ts";
import { declarationsOf, noDescriptors, readProject } from "../project/load-project.ts";
import { type Flags, resolveDatabase } from "../settings.ts";

/** Reports every problem, those of files that cannot be read beside those of the rest. */
export async function check(folder: string, flags: Flags): Promise<void> {
  const { project, problems } = await readProject(folder);
  const url = resolveDatabase(flags, process.env, project.config);
  const count = project.files.length;
  if (count === 0 && url === undefined && problems.length === 0) throw noDescriptors(folder);

  const more = await judge(declarationsOf(project), url).then(() => [], problemsOf);
  if (problems.length + more.length > 0) throw new SetupError([...problems, ...more]);
  const against = url === undefined ? "" : ", held against the database";
  console.log(`No problems in ${count} descriptor${count === 1 ? "" : "s"}${against}.`);
}

async function judge(declarations: ProjectOptions, url: string | undefined): Promise<void> {
  if (url === undefined) return void checkProject(declarations);
  const database = await openDatabase(url, { poolSize: 1 });
  await loadCatalog(database, declarations).finally(database.close);
}
