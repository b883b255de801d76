import type { ChannelAccess, ChannelRule } from "../../../live/live-settings.ts";
import { nobody, wordRoles } from "./word-callers.ts";

/** The rules in the order in which they are tried, and then what holds where none matches. */
export function wordChannels(rules: readonly ChannelRule[], hasAuthentication: boolean): string[] {
  const byDefault = hasAuthentication ? "users" : "anyone";
  const wordRule = (
    name: string,
    { read = byDefault, write = byDefault, perTenant }: Partial<ChannelRule>,
  ): string[] => [
    `  ${name}${perTenant ? ", a separate one for each tenant" : ""}`,
    `    read: ${wordAccess(read, perTenant)}`,
    `    write: ${wordAccess(write, perTenant)}`,
  ];
  const last = rules.findIndex(({ pattern }) => /^\*+$/.test(pattern));
  const reachable = last < 0 ? rules : rules.slice(0, last + 1);
  return [
    rules.length > 0 ? "Channels, by the first pattern that matches" : "Channels",
    ...reachable.flatMap((rule) => wordRule(JSON.stringify(rule.pattern), rule)),
    ...(last < 0 ? wordRule(rules.length > 0 ? "EVERY OTHER CHANNEL" : "EVERY CHANNEL", {}) : []),
  ];
}

function wordAccess(access: ChannelAccess, needsUser = false): string {
  const everyone = needsUser || access === "users" ? "signed-in users" : "ANYONE";
  if (typeof access === "function") return `${everyone}, if a function allows it`;
  if (typeof access === "object") return access.roles.length > 0 ? `users with ${wordRoles([access.roles])}` : nobody;
  return access === "server" ? nobody : everyone;
}
