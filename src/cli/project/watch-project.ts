import { realpathSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { join, sep } from "node:path";
import { setTimeout } from "node:timers/promises";
import { asOneLine, problemsOf } from "../problems.ts";
import { findFiles } from "./find-files.ts";
import { configFile } from "./load-project.ts";

/** Polling sees what the system's own events miss: a folder mounted in a container, a link, an editor's rename. */
const intervalMs = 300;
const declarations = /\.(ds\.(ts|json|xml)|type\.xml|wsdl|xsd)$/i;
const modules = /\.([cm]?ts|json)$/i;

/** Where the TypeScript loader keeps the modules that it has run. */
const { cache } = createRequire(import.meta.url);

type Stamps = ReadonlyMap<string, string>;

/**
 * Calls `reload` whenever a descriptor, or a module that one imports, has changed, until the signal aborts. A reload
 * that fails is reported, and the next change is waited for.
 */
export type Watch = (reload: () => Promise<void>, signal: AbortSignal) => Promise<void>;

/** Notes the state of a project's files, from which changes count. */
export function watchProject(folder: string): Watch {
  let seen = stampsOf(folder);
  return async (reload, signal) => {
    const root = realpathSync(folder);
    let isBroken = false;
    while (await setTimeout(intervalMs, true, { signal }).catch(() => false)) {
      const before = seen;
      seen = stampsOf(folder, before);
      const changed = [...new Set([...before.keys(), ...seen.keys()])].filter((f) => before.get(f) !== seen.get(f));
      if (changed.includes(configFile)) console.error(`${configFile} has changed. Restart the server to apply it.`);
      // A module that failed to load is not in the cache, so until a load succeeds, a change to any module counts.
      const matters = (file: string): boolean => declarations.test(file) || isBroken || join(root, file) in cache;
      if (!changed.some((file) => file !== configFile && matters(file))) continue;
      forgetModules(root);
      isBroken = await reload().then(() => false, report);
    }
  };
}

function stampsOf(folder: string, otherwise: Stamps = new Map()): Stamps {
  try {
    const files = findFiles(folder, (name) => declarations.test(name) || modules.test(name));
    const stats = files.map((file) => [file, statSync(join(folder, file), { throwIfNoEntry: false })] as const);
    return new Map(stats.map(([file, stat]) => [file, `${stat?.ctimeMs} ${stat?.size}`]));
  } catch {
    // A file went away while the folder was being read. The next look will tell.
    return otherwise;
  }
}

function forgetModules(root: string): void {
  for (const path of Object.keys(cache)) {
    if (path.startsWith(root + sep) && !path.slice(root.length).includes(`${sep}node_modules${sep}`))
      delete cache[path];
  }
}

function report(error: unknown): true {
  for (const problem of problemsOf(error)) console.error(asOneLine(problem));
  console.error("The last good descriptors stay in place.");
  return true;
}
