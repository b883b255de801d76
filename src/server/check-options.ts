import { defaultLimits } from "../engine/limits.ts";
import { SetupError } from "../model/errors.ts";
import { didYouMean } from "../model/nearest-name.ts";
import type { AuthOptions, ServerOptions } from "./server-options.ts";

/** Returns what is wrong with a value. It never quotes the value, which may be a secret. */
type Check = (value: unknown, path: string) => string[];

function must(expectation: string, holds: (value: unknown) => boolean): Check {
  return (value, path) => (holds(value) ? [] : [`${path} must be ${expectation}.`]);
}

function listOf(check: Check): Check {
  return (value, path) =>
    Array.isArray(value) ? value.flatMap((item, index) => check(item, `${path}[${index}]`)) : list(value, path);
}

function objectOf(checks: Record<string, Check>, required: readonly string[] = []): Check {
  const known = new Map(Object.entries(checks));
  return (value, path) => {
    if (!isObject(value)) return [`${path || "The options"} must be an object.`];
    return [...new Set([...Object.keys(value), ...required])].flatMap((name) => {
      const where = path ? `${path}.${name}` : name;
      const check = known.get(name);
      if (!check) return [`${where} is not an option.${didYouMean(name, known.keys())}`];
      return value[name] === undefined && !required.includes(name) ? [] : check(value[name], where);
    });
  };
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function isWebUrl(value: unknown): value is string {
  return typeof value === "string" && /^https?:\/\//.test(value) && URL.canParse(value);
}

const list = must("a list", Array.isArray);
const flag = must("true or false", (value) => typeof value === "boolean");
const text = must("a string that is not empty", (value) => typeof value === "string" && value !== "");
const texts: Check = (value, path) => (Array.isArray(value) ? listOf(text) : text)(value, path);
const callable = must("a function", (value) => typeof value === "function");
// Node's timers and PostgreSQL's settings both stop at 32 bits.
const count = must(
  "a whole number from 1 to 2147483647",
  (value) => typeof value === "number" && Number.isInteger(value) && value >= 1 && value < 2 ** 31,
);

const authProperties = objectOf({
  secret: text,
  jwksUrl: must("an http or https URL", isWebUrl),
  issuer: texts,
  audience: texts,
  claims: objectOf({ userId: text, roles: text, tenant: text }),
} satisfies Record<keyof AuthOptions, Check>);

const auth: Check = (value, path) => {
  const hasNoKey = isObject(value) && value.secret === undefined && value.jwksUrl === undefined;
  return [...authProperties(value, path), ...(hasNoKey ? [`${path} needs a secret or a jwksUrl.`] : [])];
};

const serverOptions = objectOf(
  {
    database: must(
      "a PostgreSQL URL, such as postgres://user@localhost/app",
      (value) => typeof value === "string" && /^postgres(ql)?:\/\//.test(value),
    ),
    dataSources: list,
    createMissingTables: flag,
    fieldTypes: list,
    operators: list,
    poolSize: count,
    limits: objectOf(Object.fromEntries(Object.keys(defaultLimits).map((name) => [name, count]))),
    log: must(
      "an object with the functions info, warn and error",
      (value) => isObject(value) && [value.info, value.warn, value.error].every((item) => typeof item === "function"),
    ),
    auth,
    authenticate: callable,
    allowedOrigins: listOf(
      must(
        "one origin, in lower case with no path or wildcard, such as https://app.example.com",
        (value) => typeof value === "string" && /^[a-z][a-z\d+.-]*:\/\/[^/*?#\sA-Z]+$/.test(value),
      ),
    ),
    allowedHosts: listOf(
      must(
        "a host name with no scheme or port, such as data.example.com or .example.com",
        (value) => typeof value === "string" && /^\.?[\w-][\w.-]*$/.test(value),
      ),
    ),
    openAccess: flag,
    derive: flag,
    interceptors: listOf(callable),
  } satisfies Record<keyof ServerOptions, Check>,
  ["database"],
);

/** Throws a `SetupError` with every problem. A misspelt `auth` that was ignored would leave the server open. */
export function checkOptions(options: ServerOptions): void {
  const problems = serverOptions(options, "");
  if (problems.length > 0) throw new SetupError(problems);
}
