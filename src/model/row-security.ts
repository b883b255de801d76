import type { Caller, User } from "./caller.ts";
import type { Log } from "./runtime/log.ts";

/** The PostgreSQL roles under which callers' statements run, so that the database's own grants and policies bind them. */
export interface RowSecurityOptions {
  /** For a signed-in user. A function that throws, or returns nothing, allows that user nothing. */
  readonly role: string | ((user: User) => string | null | undefined);
  /** For a visitor, where `requiresAuthentication` is false. Without it, visitors reach no table. */
  readonly anonymousRole?: string;
  /** All that a `role` function may return. They are checked at the start, and any other allows nothing. */
  readonly roles?: readonly string[];
}

/** What the database is told of a caller. */
export interface DatabaseIdentity {
  readonly role: string;
  /** JSON, for the setting `request.jwt.claims`. */
  readonly claims: string;
}

/** PostgreSQL takes "none" for the connecting role, and cuts a longer name to 63 bytes, which may be another role's. */
export function isRoleName(name: unknown): name is string {
  if (typeof name !== "string" || name === "" || name === "none" || name.includes("\0")) return false;
  return new TextEncoder().encode(name).length <= 63;
}

/** Says who each caller is to the database. It asks the app's function once for each call. */
export class RowSecurity {
  readonly #options: RowSecurityOptions;
  readonly #log: Log;
  readonly #known = new WeakMap<Caller, DatabaseIdentity | undefined>();

  constructor(options: RowSecurityOptions, log: Log) {
    this.#options = options;
    this.#log = log;
  }

  /** Undefined for a caller who has no role, and for the server, which keeps the connecting role. */
  identityOf(caller: Caller): DatabaseIdentity | undefined {
    if (caller.isServer) return undefined;
    if (!this.#known.has(caller)) {
      const { user } = caller;
      const role = user ? this.#roleOf(user, caller) : this.#options.anonymousRole;
      this.#known.set(caller, role === undefined ? undefined : { role, claims: JSON.stringify(claimsOf(user, role)) });
    }
    return this.#known.get(caller);
  }

  /** What decides the caller's rows. Unlike the claims, it stays the same when their token is renewed. */
  rightsOf(caller: Caller): unknown {
    const identity = this.identityOf(caller);
    if (!identity) return null;
    const { exp, iat, nbf, jti, ...lasting } = claimsOf(caller.user, identity.role);
    return [identity.role, Object.entries(lasting).sort(([a], [b]) => (a < b ? -1 : 1))];
  }

  #roleOf(user: User, { requestId }: Caller): string | undefined {
    const { role: choose, roles } = this.#options;
    if (typeof choose === "string") return choose;
    const details = { userId: user.id, requestId };
    try {
      const role: unknown = choose(user);
      if (isRoleName(role) && (roles?.includes(role) ?? true)) return role;
      if (role instanceof Promise) role.catch(() => {});
      if (typeof role === "string")
        this.#log.warn({ ...details, role }, "rowSecurity.role returned a role that is not allowed");
      else if (role) this.#log.error(details, "rowSecurity.role must return a role's name, and cannot be async");
      else this.#log.info(details, "rowSecurity.role gave this user no role");
    } catch (err) {
      this.#log.error({ ...details, err }, "rowSecurity.role threw, so this user is allowed nothing");
    }
    return undefined;
  }
}

/** Policies read `sub` and `role`, so those are there even where no token brought them. */
function claimsOf(user: User | undefined, role: string): Record<string, unknown> {
  return { sub: user?.id, role, ...(user?.claims ?? { roles: user?.roles, tenant: user?.tenant }) };
}
