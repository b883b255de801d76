import { spawnSync } from "node:child_process";
import { lchownSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { SetupError } from "../../model/errors.ts";

/** The system user that PostgreSQL runs as. Undefined stands for the current one. */
export type Account = { readonly uid: number; readonly gid: number } | undefined;

/** PostgreSQL refuses to run as root, so it then runs as the data's owner, or else as a service account. */
export function chooseAccount(data: string): Account {
  if (process.getuid?.() !== 0) return undefined;
  const existing = statSync(data, { throwIfNoEntry: false });
  if (existing && existing.uid !== 0) return { uid: existing.uid, gid: existing.gid };

  const account = lookUp("dsrpc") ?? lookUp("postgres") ?? create("dsrpc") ?? lookUp("nobody");
  if (!account) {
    throw new SetupError('PostgreSQL cannot run as root. Add a system user called "dsrpc", or give --database URL.');
  }
  if (existing) changeOwner(data, account);
  return account;
}

/** The folder itself comes last, so that an interrupted change of owner is done again. */
export function changeOwner(folder: string, account: Account): void {
  if (!account) return;
  for (const entry of readdirSync(folder, { recursive: true, encoding: "utf8" })) {
    lchownSync(join(folder, entry), account.uid, account.gid);
  }
  lchownSync(folder, account.uid, account.gid);
}

function lookUp(name: string): Account {
  const id = (flag: string): number => Number(spawnSync("id", [flag, name], { encoding: "utf8" }).stdout);
  const uid = id("-u");
  return uid > 0 ? { uid, gid: id("-g") } : undefined;
}

function create(name: string): Account {
  spawnSync("useradd", ["--system", "--no-create-home", "--shell", "/usr/sbin/nologin", name]);
  return lookUp(name);
}
