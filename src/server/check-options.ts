import { SetupError } from "../model/errors.ts";
import { defaultLimits } from "../model/runtime/limits.ts";
import { operationOptionChecks } from "./observability/operation-options.ts";
import {
  type Check,
  callable,
  count,
  flag,
  isObject,
  isWebUrl,
  list,
  listOf,
  must,
  objectOf,
  text,
  texts,
} from "./option-checks.ts";
import { consoleOptionChecks } from "./routes/console/console-options.ts";
import { liveOptionChecks } from "./routes/live/live-options.ts";
import { smartClientOptionChecks } from "./routes/smartclient/smartclient-options.ts";
import { soapOptionChecks } from "./routes/soap/soap-options.ts";
import type { AuthOptions, ServerOptions } from "./server-options.ts";
import { storeOptionChecks } from "./store-options.ts";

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
    limits: objectOf({
      ...Object.fromEntries(Object.keys(defaultLimits).map((name) => [name, count])),
      maxCriteriaDepth: must(
        `a whole number from 1 to ${defaultLimits.maxCriteriaDepth}`,
        (value) => Number.isInteger(value) && Number(value) >= 1 && Number(value) <= defaultLimits.maxCriteriaDepth,
      ),
    }),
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
    ...operationOptionChecks,
    ...liveOptionChecks,
    ...storeOptionChecks,
    ...smartClientOptionChecks,
    ...soapOptionChecks,
    ...consoleOptionChecks,
  } satisfies Record<keyof ServerOptions, Check>,
  ["database"],
);

/** Throws a `SetupError` with every problem. A misspelt `auth` that was ignored would leave the server open. */
export function checkOptions(options: ServerOptions): void {
  const problems = serverOptions(options, "");
  if (problems.length > 0) throw new SetupError(problems);
}
