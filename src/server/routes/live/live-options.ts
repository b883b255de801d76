import type { ChannelRule, LiveSettings } from "../../../live/live-settings.ts";
import { type Check, count, flag, isObject, listOf, must, objectOf, text } from "../../option-checks.ts";

export type LiveOptions = LiveSettings;

const roles = objectOf({ roles: listOf(text) }, ["roles"]);
const named = must(
  '"anyone", "users", "server", { roles } or a function',
  (value) => typeof value === "function" || value === "anyone" || value === "users" || value === "server",
);
const access: Check = (value, path) => (isObject(value) ? roles : named)(value, path);

const ruleProperties = objectOf(
  {
    pattern: text,
    read: access,
    write: access,
    perTenant: flag,
    transient: flag,
    retention: objectOf({
      maxAgeMs: must("a whole number above 0", (value) => Number.isSafeInteger(value) && Number(value) > 0),
      maxMessages: count,
    }),
  } satisfies Record<keyof ChannelRule, Check>,
  ["pattern"],
);

const rule: Check = (value, path) => {
  const isAtOdds = isObject(value) && value.transient && value.retention;
  return [...ruleProperties(value, path), ...(isAtOdds ? [`${path} is transient, so it can have no retention.`] : [])];
};

export const liveOptionChecks = { live: flag, channels: listOf(rule), nats: text } satisfies Record<
  keyof LiveOptions,
  Check
>;
