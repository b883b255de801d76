import { existsSync, readdirSync, realpathSync, statSync } from "node:fs";
import { join } from "node:path";

/** Besides those folders: the side files of macOS and Emacs, whose names end as their originals' do. */
const skipped = /^(node_modules|\.git|\.dsrpc|\._.*|\.#.*)$/;

/** The wanted files under `root`, relative to it and sorted. Links are followed, and each file is listed once. */
export function findFiles(root: string, wanted: (name: string) => boolean): string[] {
  const seen = new Set<string>();
  const isNew = (path: string): boolean => {
    const real = realpathSync(path);
    return !seen.has(real) && Boolean(seen.add(real));
  };

  function visit(file: string): string[] {
    const path = join(root, file);
    // A broken link is listed, so that reading it says what is wrong.
    if (!existsSync(path)) return wanted(file) ? [file] : [];
    if (!statSync(path).isDirectory()) return wanted(file) && isNew(path) ? [file] : [];
    if (!isNew(path)) return [];
    const names = readdirSync(path).filter((name) => !skipped.test(name));
    return names.sort().flatMap((name) => visit(join(file, name)));
  }
  return visit("");
}
