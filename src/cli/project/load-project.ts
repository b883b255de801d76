import { existsSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { missingHandlers } from "../../integrations/smartclient/descriptor/missing-handlers.ts";
import type { TranslatedFile, Translation } from "../../integrations/smartclient/descriptor/translate-sources.ts";
import type { DataSourceDescriptor } from "../../model/descriptor/data-source-descriptor.ts";
import type { DescriptorFile } from "../../model/descriptor/descriptor-file.ts";
import type { ProjectOptions } from "../../model/descriptor/project.ts";
import { SetupError } from "../../model/errors.ts";
import type { Config } from "../config.ts";
import { asOneLine, problemsOf, withLocation } from "../problems.ts";
import { checkConfig } from "./check-config.ts";
import { findFiles } from "./find-files.ts";
import { importDefault } from "./import-default.ts";
import { isDsXml, readXmlFiles } from "./read-ds-xml.ts";
import { readJson } from "./read-json.ts";

export interface Project {
  /** Without `handlers`, which are in the descriptors by now. */
  readonly config: Config;
  readonly files: readonly DescriptorFile[];
  /** Those of the files that were translated from XML. */
  readonly xmlFiles: readonly TranslatedFile[];
}

interface ReadResult {
  readonly project: Project;
  readonly problems: readonly string[];
  readonly warnings: readonly string[];
}

export const configFile = "dsrpc.config.ts";

const noXml: Translation = { files: [], problems: [], warnings: [] };

/** How a descriptor that stands on its own is read, by the end of its file's name. */
const readers: Readonly<Record<string, (path: string) => unknown>> = {
  ".ds.ts": importDefault,
  ".ds.json": readJson,
};

/** Reads a project's files, prints its warnings, and throws the problems of all of them together. */
export async function loadProject(folder: string): Promise<Project> {
  const { project, problems, warnings } = await readProject(folder);
  printWarnings([...warnings, ...project.xmlFiles.flatMap(({ guarded }) => missingHandlers(guarded))]);
  if (problems.length > 0) throw new SetupError(problems);
  return project;
}

/** Reads a project's files, and returns the problems of those that cannot be read. */
export async function readProject(folder: string): Promise<ReadResult> {
  if (!existsSync(folder)) throw new SetupError(`The folder "${folder}" does not exist.`);
  if (!statSync(folder).isDirectory()) throw new SetupError(`"${folder}" is a file. Give the folder that holds it.`);
  const root = resolve(folder);
  const problems: string[] = [];
  const attempt = <T>(file: string, read: (path: string) => T | Promise<T>): Promise<T | undefined> =>
    withLocation(file, () => read(join(root, file))).catch((error) => void problems.push(...problemsOf(error)));

  const { handlers, ...config } = (await attempt(configFile, readConfig)) ?? {};
  const names = findFiles(root, (name) => isDsXml(name) || readerFor(name) !== undefined);
  const files: DescriptorFile[] = [];
  for (const file of names.filter((name) => !isDsXml(name))) {
    await attempt(file, async (path) => files.push({ file, descriptor: await readerFor(file)?.(path) }));
  }
  const xmlNames = names.filter(isDsXml);
  const dataSources = files.flatMap(({ descriptor }) => descriptor as DataSourceDescriptor);
  const xml =
    xmlNames.length > 0 || handlers ? await readXmlFiles(root, xmlNames, { ...config, handlers, dataSources }) : noXml;
  problems.push(...xml.problems);
  files.push(...xml.files);
  // With no descriptors a server would serve every table, which nobody who wrote some has asked for.
  if (names.length > 0 && files.length + problems.length === 0)
    problems.push(`No file under "${folder}" is a data source.`);
  return { project: { config, files, xmlFiles: xml.files }, problems, warnings: xml.warnings };
}

export function printWarnings(warnings: readonly string[]): void {
  for (const warning of new Set(warnings)) console.error(`warning: ${asOneLine(warning)}`);
}

export function declarationsOf({ files, config }: Project): ProjectOptions & Pick<Config, "rowSecurity"> {
  const { fieldTypes, operators, rowSecurity } = config;
  return { descriptors: files, fieldTypes, operators, rowSecurity };
}

export function noDescriptors(folder: string): SetupError {
  return new SetupError(`There is no .ds.ts, .ds.json or .ds.xml file under "${folder}".`);
}

async function readConfig(path: string): Promise<Config> {
  return existsSync(path) ? checkConfig(await importDefault(path)) : {};
}

function readerFor(name: string): ((path: string) => unknown) | undefined {
  return Object.entries(readers).find(([ending]) => name.toLowerCase().endsWith(ending))?.[1];
}
