import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { CallFailedError } from "../../client/errors.ts";
import { fetchSchema } from "../../client/standalone-calls.ts";
import { SetupError } from "../../model/errors.ts";
import type { ClientView } from "../generate/client-view.ts";
import { describeProject } from "../generate/describe-project.ts";
import { moduleFiles } from "../generate/module-files.ts";
import type { Flags } from "../settings.ts";

export interface GenerateFlags extends Flags {
  readonly out: string;
  readonly url?: string;
  readonly token?: string;
  readonly check?: boolean;
}

export async function generate(folder: string, flags: GenerateFlags): Promise<void> {
  const { out, url } = flags;
  if (!/\.m?[jt]s$/.test(out) || /\.(d|ds)\.m?ts$/.test(out)) {
    throw new SetupError(`--out is "${out}". Give the name of a module, such as schema.ts or schema.js.`);
  }
  if (url === undefined && flags.token) throw new SetupError("--token is for a running server. Give its --url too.");
  if (url !== undefined && (flags.database || folder !== ".")) {
    throw new SetupError("--url asks a running server, so DIR and --database have no use. Give one or the other.");
  }
  const view = url === undefined ? await describeProject(folder, flags) : await describeServer(url, flags.token);
  const files = moduleFiles(view, out);
  const outdated = files.filter(({ path, text }) => !existsSync(path) || readFileSync(path, "utf8") !== text);
  if (flags.check && outdated[0]) throw new SetupError(`${outdated[0].path} is out of date. Run this without --check.`);
  for (const { path, text } of outdated) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
  }
  const count = view.description.dataSources.length;
  console.log(
    `${out} ${outdated.length > 0 ? "now has" : "is up to date, with"} ${count} data source${count === 1 ? "" : "s"}.`,
  );
}

async function describeServer(url: string, token = process.env.DSRPC_TOKEN): Promise<ClientView> {
  const description = await fetchSchema({ url, token, retry: { attempts: 1 } }).catch((error) => {
    throw error instanceof CallFailedError ? new SetupError(error.message, { cause: error }) : error;
  });
  if (description.dataSources.length === 0) {
    throw new SetupError(`${url} shows this caller no data source. Give --token, or generate from the project.`);
  }
  return { description, dependsOnRole: () => false };
}
