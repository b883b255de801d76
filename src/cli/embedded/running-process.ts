import { spawnSync } from "node:child_process";
import { readFileSync, statSync } from "node:fs";

/** Process ids are used again, so an id alone never shows that a process is the one that a file names. */
export interface RunningProcess {
  readonly startTime: string;
  readonly commandLine: string;
}

/** Undefined when the process has ended, even if its parent has not collected it yet. */
export function runningProcess(pid: number): RunningProcess | undefined {
  if (!Number.isInteger(pid) || pid <= 0) return undefined;
  return process.platform === "linux" ? fromProc(pid) : fromPs(pid);
}

/** Follows a folder when it is moved, and differs in a copy, whose files may name the original's processes. */
export function folderIdentity(folder: string): string {
  const { dev, ino } = statSync(folder, { bigint: true });
  return `${dev}-${ino}`;
}

function fromProc(pid: number): RunningProcess | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    const [state, ...fields] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    if (state === "Z") return undefined;
    const commandLine = readFileSync(`/proc/${pid}/cmdline`, "utf8").replaceAll("\0", " ");
    return { startTime: fields[18] ?? "", commandLine };
  } catch {
    return undefined;
  }
}

function fromPs(pid: number): RunningProcess | undefined {
  const env = { PATH: process.env.PATH, LC_ALL: "C", TZ: "UTC" };
  const column = (name: string): string =>
    spawnSync("ps", ["-ww", "-o", `${name}=`, "-p", String(pid)], { encoding: "utf8", env }).stdout.trim();
  const state = column("state");
  if (state === "" || state.startsWith("Z")) return undefined;
  return { startTime: column("lstart"), commandLine: column("command") };
}
