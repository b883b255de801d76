import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { SetupError } from "../../model/errors.ts";
import { folderIdentity, runningProcess } from "./running-process.ts";

const attempts = 5;

/**
 * Takes the folder for this process, and returns the function that gives it back. Each contender first leaves a claim
 * of its own and then looks for others, so two never both win, and a dead process's claim is safe to remove.
 */
export async function lockFolder(folder: string): Promise<() => void> {
  const claim = join(folder, claimName(folder, process.pid));
  const release = (): void => rmSync(claim, { force: true });
  for (let attempt = 1; ; attempt++) {
    writeFileSync(claim, "");
    const rival = findOtherHolder(folder);
    if (rival === undefined) return release;
    release();
    if (attempt === attempts) {
      throw new SetupError(`Another dsrpc server (process ${rival}) is using ${folder}. Stop it first.`);
    }
    // If two processes start together, both back off.
    await delay(Math.random() * 100);
  }
}

function findOtherHolder(folder: string): number | undefined {
  for (const name of readdirSync(folder)) {
    const pid = Number(/^lock-(\d+)-/.exec(name)?.[1]);
    if (!pid) continue;
    if (name !== claimName(folder, pid)) rmSync(join(folder, name), { force: true });
    else if (pid !== process.pid) return pid;
  }
  return undefined;
}

function claimName(folder: string, pid: number): string {
  const started = runningProcess(pid)?.startTime.replace(/\W/g, "") ?? "ended";
  return `lock-${pid}-${started}-${folderIdentity(folder)}`;
}
