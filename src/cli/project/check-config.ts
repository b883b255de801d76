import { z } from "zod";
import { SetupError } from "../../model/errors.ts";
import { didYouMean } from "../../model/nearest-name.ts";
import type { Config } from "../config.ts";

const flag = z.boolean("must be true or false");
const text = z.string("must be text").trim().min(1, "must not be empty");
const texts = z.array(text, "must be a list");
const action = z.custom((value) => typeof value === "function", "must be a function");
const checkedByServer = z.unknown();

const settings = {
  database: text,
  createMissingTables: flag,
  fieldTypes: checkedByServer,
  operators: checkedByServer,
  poolSize: z.int("must be a whole number").min(1, "must be at least 1"),
  limits: checkedByServer,
  log: checkedByServer,
  auth: z
    .strictObject({ secret: text, jwksUrl: text, issuer: text, audience: z.unknown(), claims: z.unknown() })
    .partial(),
  authenticate: action,
  allowedOrigins: texts,
  allowedHosts: texts,
  openAccess: flag,
  derive: flag,
  port: z.int("must be a whole number").min(0, "must not be negative").max(65_535, "must be at most 65535"),
  host: text,
  onStart: action,
  onListen: action,
} satisfies Record<keyof Config, z.ZodType>;

const schema = z.strictObject(settings, "must be defineConfig({ ... })").partial();

/** The file is run without a type check, and a misspelt `authenticate` must not leave a server open. */
export function checkConfig(config: unknown): Config {
  const problems = (schema.safeParse(config).error?.issues ?? []).flatMap((issue) => {
    if (issue.code !== "unrecognized_keys") return `${issue.path.join(".") || "The default export"} ${issue.message}.`;
    const known = Object.keys(issue.path.length === 0 ? settings : settings.auth.shape);
    return issue.keys.map((key) => `${[...issue.path, key].join(".")} is not a setting.${didYouMean(key, known)}`);
  });
  if (problems.length > 0) throw new SetupError(problems);
  return config as Config;
}
