import type { Engine } from "../../engine/engine.ts";
import { readFailure } from "../../live/stream/subscription-error.ts";
import { serverCaller, type User } from "../../model/caller.ts";
import { CallError } from "../../model/errors.ts";
import { sqlTemplate } from "../../model/sql-template.ts";
import type { DSRecord } from "../../model/values/value.ts";
import { isObject } from "../option-checks.ts";
import type { AuthOptions, UserRequest } from "./auth-options.ts";

/** Wraps `auth.user`. The result gives a well-formed user, or rejects with an error that is safe to pass on. */
export function userFromApp(
  find: NonNullable<AuthOptions["user"]>,
  engine: Engine,
): (claims: DSRecord, headers: Headers) => Promise<User> {
  const sql: UserRequest["sql"] = (strings, ...values) =>
    engine.runtime.store
      .open({ caller: serverCaller, kind: "auth" })
      .runSql(sqlTemplate(strings, values))
      .catch((error: unknown) => Promise.reject(readFailure(error)));

  return async (claims, headers) => {
    let found: User | null | undefined;
    try {
      found = await find({ claims: claims as UserRequest["claims"], headers, sql });
    } catch (cause) {
      // Routes show callers the messages of some other errors, such as that of a failed statement.
      throw cause instanceof CallError ? cause : new Error("auth.user failed", { cause });
    }
    if (!found) throw new CallError("permission_denied", "You have no access here.", { reason: "accessDenied" });
    // SQL and `headers.get` say null for what is missing.
    const { id, roles, tenant } = found;
    const user = { id, roles: roles ?? [], tenant: tenant ?? undefined, claims: found.claims ?? claims };
    if (!isObject(user.claims)) throw new TypeError("The claims that auth.user returns must be an object.");
    return checkedUser(user, "auth.user");
  };
}

/** Access rules compare these, so a slip such as one string for `roles` must not reach them. */
export function checkedUser(user: User, from: string): User {
  const { id, roles = [], tenant = "" } = user;
  const hasRoleList = Array.isArray(roles) && roles.every((role) => typeof role === "string");
  if (typeof id === "string" && id !== "" && hasRoleList && typeof tenant === "string") return user;
  throw new TypeError(`${from} must return nothing, or { id: string, roles?: string[], tenant?: string }.`);
}
