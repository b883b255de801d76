import { randomBytes } from "node:crypto";
import { chmodSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Cluster, passwordFileName, runProgram } from "./cluster.ts";

/** Reads the password from its file, which has psql's format. If there is none, the stopped cluster gets a new one. */
export async function ensurePassword(cluster: Cluster): Promise<{ password: string; file: string }> {
  const file = join(cluster.home, passwordFileName);
  const stored = existsSync(file) ? /:([0-9a-f]{48})$/m.exec(readFileSync(file, "utf8"))?.[1] : undefined;
  const password = stored ?? randomBytes(24).toString("hex");
  if (!stored) {
    const flags = ["--single", "-c", "exit_on_error=on", "postgres"];
    await runProgram(cluster, "postgres", flags, `ALTER ROLE postgres PASSWORD '${password}'\n`);
    writeFileSync(file, `127.0.0.1:*:*:postgres:${password}\n`, { mode: 0o600, flush: true });
  }
  chmodSync(file, 0o600);
  return { password, file };
}
