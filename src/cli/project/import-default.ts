import { createJiti } from "jiti";
import * as dsrpc from "../../index.ts";
import { SetupError } from "../../model/errors.ts";
import * as proto from "../../proto.ts";

// A project's files get this running copy, installed or not, so that a `RequestError` of theirs is one of ours.
const jiti = createJiti(import.meta.url, {
  virtualModules: { dsrpc, "dsrpc/proto": proto },
  interopDefault: true,
  // The cache would put a project's code, with any secret in it, in a folder that other users can read and write.
  fsCache: false,
});

/** Runs a TypeScript module and returns its default export. */
export async function importDefault(path: string): Promise<unknown> {
  const module = await jiti.import<{ default?: unknown }>(path).catch((error: unknown) => {
    throw withLine(error, path);
  });
  if (!Object.hasOwn(module, "default") || module.default === undefined) {
    throw new SetupError('It has no default export. Put "export default" before the definition.');
  }
  return module.default;
}

/** No stack trace is shown, so the message takes over its line in this file. */
function withLine(error: unknown, path: string): unknown {
  if (!(error instanceof Error)) return error;
  const line = /^\d+/.exec(error.stack?.split(`${path}:`)[1] ?? "")?.[0];
  if (line === undefined) return error;
  const message = error.message.split(`${path}:`)[0]?.trim();
  return new Error(`line ${line}: ${message}`, { cause: error });
}
