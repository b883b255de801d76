import { existsSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import type { DescriptorFile } from "../../model/descriptor/descriptor-file.ts";
import type { ProjectOptions } from "../../model/descriptor/project.ts";
import { SetupError } from "../../model/errors.ts";
import type { Config } from "../config.ts";
import { blame, problemsOf } from "../problems.ts";
import { checkConfig } from "./check-config.ts";
import { findFiles } from "./find-files.ts";
import { importDefault } from "./import-default.ts";
import { readJson } from "./read-json.ts";

export interface Project {
  readonly config: Config;
  readonly files: readonly DescriptorFile[];
}

export const configFile = "dsrpc.config.ts";

/** How a descriptor is read, by the end of its file's name. */
const readers: Readonly<Record<string, (path: string) => unknown>> = {
  ".ds.ts": importDefault,
  ".ds.json": readJson,
  ".ds.xml": () => {
    throw new SetupError("XML descriptors cannot be read yet. Write this one as a .ds.json or a .ds.ts file.");
  },
};

/** Reads a project's files, and throws the problems of all of them together. */
export async function loadProject(folder: string): Promise<Project> {
  const { project, problems } = await readProject(folder);
  if (problems.length > 0) throw new SetupError(problems);
  return project;
}

/** Reads what can be read. */
export async function readProject(folder: string): Promise<{ project: Project; problems: readonly string[] }> {
  if (!existsSync(folder)) throw new SetupError(`The folder "${folder}" does not exist.`);
  if (!statSync(folder).isDirectory()) throw new SetupError(`"${folder}" is a file. Give the folder that holds it.`);
  const root = resolve(folder);
  const problems: string[] = [];
  const attempt = <T>(file: string, read: (path: string) => T | Promise<T>): Promise<T | undefined> =>
    blame(file, () => read(join(root, file))).catch((error) => void problems.push(...problemsOf(error)));

  const config = await attempt(configFile, readConfig);
  const files: DescriptorFile[] = [];
  for (const file of findFiles(root, (name) => readerFor(name) !== undefined)) {
    await attempt(file, async (path) => files.push({ file, descriptor: await readerFor(file)?.(path) }));
  }
  return { project: { config: config ?? {}, files }, problems };
}

export function declarationsOf({ files, config }: Project): ProjectOptions {
  return { descriptors: files, fieldTypes: config.fieldTypes, operators: config.operators };
}

export function noDescriptors(folder: string): SetupError {
  return new SetupError(`There is no .ds.ts or .ds.json file under "${folder}".`);
}

async function readConfig(path: string): Promise<Config> {
  return existsSync(path) ? checkConfig(await importDefault(path)) : {};
}

function readerFor(name: string): ((path: string) => unknown) | undefined {
  return Object.entries(readers).find(([ending]) => name.toLowerCase().endsWith(ending))?.[1];
}
