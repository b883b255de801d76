import { z } from "zod";
import { SetupError } from "../../model/errors.ts";
import { checkOptions } from "../../server/check-options.ts";
import type { Config } from "../config.ts";
import { problemsOf } from "../problems.ts";

const action = z.custom((value) => typeof value === "function", "must be a function");
const portRule = "must be a whole number from 0 to 65535";

const ownSettings = z
  .looseObject(
    {
      port: z.int(portRule).min(0, portRule).max(65_535, portRule),
      host: z.string("must be an address").regex(/\S/, "must be an address"),
      onStart: action,
      onListen: action,
      handlers: z.record(z.string(), action, "must give a function for each name"),
      dataSources: z.never("is not a setting. Give each data source a .ds.ts or .ds.json file"),
    },
    "must be defineConfig({ ... })",
  )
  .partial();

/** The file is run without a type check, and a misspelt `authenticate` must not leave a server open. */
export function checkConfig(value: unknown): Config {
  const issues = ownSettings.safeParse(value).error?.issues ?? [];
  const problems = issues.map(({ path, message }) => `${path.join(".") || "The default export"} ${message}.`);
  if (issues.every(({ path }) => path.length > 0)) problems.push(...serverProblems(value as Config));
  if (problems.length > 0) throw new SetupError(problems);
  return value as Config;
}

/** The database and the key for tokens may yet come from the environment, so they get stand-ins here. */
function serverProblems({ port, host, onStart, onListen, handlers, ...options }: Config): readonly string[] {
  const auth = options.auth && { ...options.auth, secret: options.auth.secret ?? "stand-in" };
  try {
    checkOptions({ ...options, database: options.database ?? "postgres://", auth });
    return [];
  } catch (error) {
    return problemsOf(error);
  }
}
