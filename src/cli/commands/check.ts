import { wsdlProblems } from "../../integrations/service-stores.ts";
import { isSameOperation } from "../../integrations/smartclient/descriptor/source-outline.ts";
import { SetupError } from "../../model/errors.ts";
import { accessWarningsOf } from "../../server/access-warnings.ts";
import { asOneLine } from "../problems.ts";
import {
  configFile,
  declarationsOf,
  noDescriptors,
  type Project,
  printWarnings,
  readProject,
} from "../project/load-project.ts";
import { accessReport } from "../report/access/access-report.ts";
import type { SqlFinding } from "../report/check-sql.ts";
import { type Diagnosis, diagnoseProject, isAtFault } from "../report/diagnose-project.ts";
import { migrationReport } from "../report/migration-report.ts";
import { type Flags, resolveDatabase, tokenSettings } from "../settings.ts";

export interface CheckFlags extends Flags {
  readonly access?: boolean;
}

/** Reports every problem, those of files that cannot be read beside those of the rest. */
export async function check(folder: string, flags: CheckFlags): Promise<void> {
  const { project, problems: unread, warnings } = await readProject(folder);
  const url = resolveDatabase(flags, process.env, project.config);
  const count = project.files.length;
  if (count === 0 && url === undefined && unread.length === 0) throw noDescriptors(folder);

  const diagnose = (database?: string): Promise<Diagnosis> =>
    diagnoseProject(declarationsOf(project), database, project.config.databases);
  const diagnosis = await diagnose(url);
  const found = [...unread, ...diagnosis.problems, ...(await wsdlProblems(diagnosis.catalog, folder))];
  const sqlLines = (rejected: boolean): string[] =>
    diagnosis.sql.filter(({ isRejected }) => isRejected === rejected).map((finding) => withPlace(finding, project));
  for (const line of migrationReport(project.xmlFiles, { ...diagnosis, problems: found })) console.log(asOneLine(line));
  const config = { ...project.config, auth: tokenSettings(process.env, project.config) };
  // Without the settings, nothing true could be said of who must sign in.
  if (flags.access && !isAtFault(configFile, unread)) {
    const knowsTables = url !== undefined && diagnosis.catalog !== undefined;
    // Where the database cannot be reached, or lacks the tables, the descriptors still tell most of it.
    const { catalog, problems } = diagnosis.catalog ? diagnosis : await diagnose();
    const isPartial = unread.length + problems.length > 0;
    const hasAuthentication = (config.auth ?? config.authenticate) !== undefined;
    const setting = { ...config, hasAuthentication, knowsTables, isPartial };
    for (const line of accessReport(catalog, setting)) console.log(asOneLine(line));
  }
  const all = new Set([
    ...warnings,
    ...(diagnosis.catalog?.warnings ?? []),
    ...sqlLines(false),
    ...accessWarningsOf(config),
  ]);
  printWarnings([...all]);

  const problems = [...found, ...sqlLines(true)];
  if (problems.length > 0) throw new SetupError(problems);
  const outcome = all.size === 0 ? "No problems" : `No errors, but ${counted(all.size, "warning")},`;
  const against = url === undefined ? "" : ", held against the database";
  console.log(`${outcome} in ${counted(count, "descriptor")}${against}.${closedNote(project)}`);
}

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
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
