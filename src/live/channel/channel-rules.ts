import { matchLike } from "../../model/criteria/evaluate/match-like.ts";
import { CallError } from "../../model/errors.ts";
import { type Channel, channelOf } from "../../model/live/channel.ts";
import type { Reason } from "../../model/reasons.ts";
import { digest } from "../digest.ts";
import { type LiveContext, noSchema } from "../live-context.ts";
import type { ChannelAccess, ChannelRule } from "../live-settings.ts";
import { checkName } from "./check-message.ts";
import { type ChannelCaller, senderOf } from "./guest.ts";

const weekMs = 7 * 24 * 60 * 60 * 1000;

/** A channel that a caller may use, with the settings of its rule. */
export interface AuthorizedChannel extends Channel {
  /** Identifies the channel in the `dsrpc` tables. */
  readonly key: string;
  readonly transient: boolean;
  /** A function granted the access, and may refuse it later. */
  readonly mayGoStale: boolean;
  readonly maxAgeMs?: number;
  readonly maxMessages?: number;
}

export class ChannelRules {
  readonly #context: LiveContext;
  readonly #rules: readonly { readonly like: string; readonly rule: ChannelRule }[];

  constructor(context: LiveContext, rules: readonly ChannelRule[]) {
    this.#context = context;
    this.#rules = rules.map((rule) => ({ rule, like: rule.pattern.replace(/[\\%_]/g, "\\$&").replaceAll("*", "%") }));
  }

  requireSchema(): void {
    if (this.#context.hasSchema) return;
    throw new CallError("failed_precondition", `Channels are off, because ${noSchema}.`, { reason: "featureOff" });
  }

  /** Throws a `CallError` unless both the channel's own restriction and the server's rule allow the use. */
  async authorize(given: Channel | string, use: "read" | "write", caller: ChannelCaller): Promise<AuthorizedChannel> {
    this.requireSchema();
    const { name, readableOnlyBy, writableOnlyBy, tenant: named } = channelOf(given);
    checkName(name, "A channel's name");
    const rule = this.#rules.find(({ like }) => matchLike(name, like))?.rule;
    const { requiresAuthentication } = this.#context.runtime();
    const refusal = (reason: Reason, missing: string, why = ""): CallError => {
      const details = { requestId: caller.requestId, userId: caller.user?.id, channel: name, use, missing };
      this.#context.log.info(details, "A use of a channel was refused");
      const action = `${use === "read" ? "read" : "write to"} the channel "${name}"`;
      return !caller.user && requiresAuthentication
        ? new CallError("unauthenticated", `Sign in to ${action}.`, { reason: "loginRequired" })
        : new CallError("permission_denied", `You may not ${action}${why}.`, { reason });
    };

    const tenant = tenantOf(name, named, rule, caller);
    if (rule?.perTenant && !tenant)
      throw refusal("missingTenant", "a tenant", ": it needs a tenant, and you have none");
    const restrictions = { readableOnlyBy: readableOnlyBy || undefined, writableOnlyBy: writableOnlyBy || undefined };
    const channel: Channel = { name, ...restrictions, ...(tenant && { tenant }) };

    const only = use === "read" ? channel.readableOnlyBy : channel.writableOnlyBy;
    const access = rule?.[use] ?? (requiresAuthentication ? "users" : "anyone");
    if (!caller.isServer) {
      if (only && only !== senderOf(caller)) throw refusal("accessDenied", "being the one whom the channel names");
      if (named !== undefined && named !== tenant) throw refusal("accessDenied", "the tenant that was named");
      if (!(await grants(access, caller, channel))) throw refusal("accessDenied", whatItTakes(access, use));
    }

    // A channel that is not divided keeps the key under which its messages were stored.
    const key = digest(name, channel.readableOnlyBy, channel.writableOnlyBy, ...(tenant ? [tenant] : []));
    const { transient = false, retention = { maxAgeMs: weekMs } } = rule ?? {};
    return { ...channel, key, transient, mayGoStale: typeof access === "function" && !caller.isServer, ...retention };
  }
}

/** Whose channel the caller gets. Undefined for one that all tenants share, and for a user who has no tenant. */
function tenantOf(
  name: string,
  named: string | undefined,
  rule: ChannelRule | undefined,
  { isServer, user }: ChannelCaller,
): string | undefined {
  if (!rule?.perTenant) {
    if (named === undefined) return undefined;
    throw new CallError(
      "invalid_argument",
      `The channel "${name}" was given a tenant, but no rule makes it perTenant.`,
    );
  }
  const tenant = isServer ? (named ?? user?.tenant) : user?.tenant;
  if (tenant) checkName(tenant, "A channel's tenant");
  else if (isServer)
    throw new CallError("invalid_argument", `The channel "${name}" is perTenant. Give it as { name, tenant }.`);
  return tenant || undefined;
}

async function grants(access: ChannelAccess, { user }: ChannelCaller, channel: Channel): Promise<boolean> {
  if (typeof access === "function") return (await access({ user, channel })) === true;
  if (typeof access === "object") return access.roles.some((role) => user?.roles?.includes(role));
  return access === "anyone" || (access === "users" && user !== undefined);
}

function whatItTakes(access: ChannelAccess, use: "read" | "write"): string {
  if (typeof access === "function") return `a true from the function in ${use}`;
  if (typeof access === "object") return `one of the roles ${access.roles.join(", ")}`;
  return access === "users" ? "a user" : "a right that no client has";
}
