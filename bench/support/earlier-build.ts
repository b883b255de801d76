import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export interface EarlierBuild {
  /** Its short hash. */
  readonly commit: string;
  readonly folder: string;
}

const root = fileURLToPath(new URL("../..", import.meta.url));

/** Builds a commit of this repository in a folder that lasts as long as the process. */
export function buildCommit(name: string): EarlierBuild {
  const lookup = ["rev-parse", "--verify", "--quiet", "--short", "--end-of-options", `${name}^{commit}`];
  const found = spawnSync("git", lookup, { cwd: root, encoding: "utf8" });
  if (found.error) throw new Error(`--against needs git: ${found.error.message}`);
  if (found.status !== 0)
    throw new Error(`--against: "${name}" is not a commit of this repository. Give a hash, a tag or a branch.`);
  const commit = found.stdout.trim();

  const temporary = mkdtempSync(join(tmpdir(), "dsrpc-bench-"));
  process.on("exit", () => rmSync(temporary, { recursive: true, force: true }));
  const [archive, folder] = [join(temporary, "source.tar"), join(temporary, "dsrpc")];
  mkdirSync(folder);
  function run(cwd: string, command: string, ...parameters: string[]) {
    const { status } = spawnSync(command, parameters, { cwd, stdio: ["ignore", 2, 2] });
    if (status !== 0) throw new Error(`Cannot build ${commit}: "${command} ${parameters.join(" ")}" failed.`);
  }

  console.error(`Preparing ${commit}...`);
  run(root, "git", "archive", "--output", archive, commit);
  run(folder, "tar", "-xf", archive);
  if (lockFileIn(folder) === lockFileIn(root)) symlinkSync(join(root, "node_modules"), join(folder, "node_modules"));
  else run(folder, "npm", "ci", "--ignore-scripts", "--include=dev", "--no-audit", "--no-fund");
  run(folder, "npm", "run", "--silent", "build");
  return { commit, folder };
}

function lockFileIn(folder: string) {
  const file = join(folder, "package-lock.json");
  return existsSync(file) ? readFileSync(file, "utf8") : undefined;
}
