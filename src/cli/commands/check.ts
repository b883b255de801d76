import { wsdlProblems } from "../../integrations/service-stores.ts";
import { isSameOperation } from "../../integrations/smartclient/descriptor/source-outline.ts";
import { SetupError } from "../../model/errors.ts";
import { accessWarningsOf } from "../../server/access-warnings.ts";
import { asOneLine } from "../problems.ts";
import { declarationsOf, noDescriptors, type Project, printWarnings, readProject } from "../project/load-project.ts";
import type { SqlFinding } from "../report/check-sql.ts";
import { diagnoseProject } from "../report/diagnose-project.ts";
import { migrationReport } from "../report/migration-report.ts";
import { type Flags, resolveDatabase, tokenSettings } from "../settings.ts";

/** Reports every problem, those of files that cannot be read beside those of the rest. */
export async function check(folder: string, flags: Flags): Promise<void> {
  const { project, problems: unread, warnings } = await readProject(folder);
  const url = resolveDatabase(flags, process.env, project.config);
  const count = project.files.length;
  if (count === 0 && url === undefined && unread.length === 0) throw noDescriptors(folder);

  const diagnosis = await diagnoseProject(declarationsOf(project), url, project.config.databases);
  const found = [...unread, ...diagnosis.problems, ...(await wsdlProblems(diagnosis.catalog, folder))];
  const sqlLines = (rejected: boolean): string[] =>
    diagnosis.sql.filter(({ isRejected }) => isRejected === rejected).map((finding) => withPlace(finding, project));
  for (const line of migrationReport(project.xmlFiles, { ...diagnosis, problems: found })) console.log(asOneLine(line));
  printWarnings([...warnings, ...(diagnosis.catalog?.warnings ?? []), ...sqlLines(false)]);
  printWarnings(accessWarningsOf({ ...project.config, auth: tokenSettings(process.env, project.config) }));

  const problems = [...found, ...sqlLines(true)];
  if (problems.length > 0) throw new SetupError(problems);
  const against = url === undefined ? "" : ", held against the database";
  console.log(`No problems in ${count} descriptor${count === 1 ? "" : "s"}${against}.${closedNote(project)}`);
}

function withPlace({ source, operation, message }: SqlFinding, { files }: Project): string {
  const declares = (descriptor: unknown): boolean => [descriptor].flat().some((one) => Object(one).id === source.id);
  const { file, descriptor, locate } = files.find((one) => declares(one.descriptor)) ?? {};
  const bindings: readonly object[] = Object(descriptor).operationBindings ?? [];
  const index = bindings.findIndex((binding) => isSameOperation(Object(binding), operation.binding));
  const line = index < 0 ? "" : (/^line \d+: /.exec(locate?.(`operationBindings[${index}]`) ?? "")?.[0] ?? "");
  return `${file}: ${line}${message}`;
}

function closedNote({ xmlFiles }: Project): string {
  const closed = xmlFiles.flatMap(({ guarded }) => guarded).filter(({ unmet }) => unmet.length > 0).length;
  return closed === 0 ? "" : ` ${closed} operation${closed === 1 ? " is" : "s are"} closed for want of a handler.`;
}
