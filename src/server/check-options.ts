import { SetupError } from "../model/errors.ts";
import { defaultLimits } from "../model/runtime/limits.ts";
import { checkAuthOptions } from "./auth/auth-options.ts";
import { operationOptionChecks } from "./observability/operation-options.ts";
import { type Check, callable, count, flag, isObject, list, listOf, must, objectOf } from "./option-checks.ts";
import { consoleOptionChecks } from "./routes/console/console-options.ts";
import { liveOptionChecks } from "./routes/live/live-options.ts";
import { smartClientOptionChecks } from "./routes/smartclient/smartclient-options.ts";
import { soapOptionChecks } from "./routes/soap/soap-options.ts";
import type { ServerOptions } from "./server-options.ts";
import { storeOptionChecks } from "./store-options.ts";

/** Unlike other limits it sets no timer, and may be years. */
const retention = must("a whole number from 1", (value) => Number.isSafeInteger(value) && Number(value) >= 1);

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
      idleChannelRetentionMs: retention,
      auditRetentionMs: retention,
      maxStreamsPerAddress: count,
      maxCallsPerSecondPerAddress: count,
      maxMemoryBytes: must(
        "a whole number of bytes, 1048576 or more",
        (value) => Number.isSafeInteger(value) && Number(value) >= 2 ** 20,
      ),
      maxCriteriaDepth: must(
        `a whole number from 1 to ${defaultLimits.maxCriteriaDepth}`,
        (value) => Number.isInteger(value) && Number(value) >= 1 && Number(value) <= defaultLimits.maxCriteriaDepth,
      ),
    }),
    log: must(
      "an object with the functions info, warn and error",
      (value) => isObject(value) && [value.info, value.warn, value.error].every((item) => typeof item === "function"),
    ),
    auth: checkAuthOptions,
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
