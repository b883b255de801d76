import type { User } from "../../model/caller.ts";
import type { QueueContext } from "../../model/server-code.ts";
import type { Value } from "../../model/values/value.ts";
import { type Check, callable, isObject, isWebUrl, must, objectOf, text, texts } from "../option-checks.ts";

/** How bearer tokens are verified. At least one of `secret` and `jwksUrl` is needed. */
export interface AuthOptions {
  /** For tokens signed with HS256. */
  readonly secret?: string;
  /** Where the public keys are published, for tokens signed with a key pair. */
  readonly jwksUrl?: string;
  /** A token's `iss` must be this, or one of these. */
  readonly issuer?: string | readonly string[];
  /**
   * A token's `aud` must include this, or one of these. In a token with no `aud`, `client_id` stands for it. `false`
   * says that any audience is meant to pass.
   */
  readonly audience?: string | readonly string[] | false;
  /** How long before its `nbf` and after its `exp` a token is accepted. The default is 10 seconds before, none after. */
  readonly clockToleranceMs?: number;
  /** The claims to read. The defaults are `sub`, `roles` and `tenant`. Dots reach into a nested claim. */
  readonly claims?: {
    readonly userId?: string;
    readonly roles?: string | readonly string[];
    readonly tenant?: string;
  };
  /**
   * Says who a verified token stands for, in place of `claims`. Returning nothing refuses the caller. The user is
   * remembered by the token and the headers that this read, for at most 10 seconds.
   */
  readonly user?: (request: UserRequest) => User | null | undefined | Promise<User | null | undefined>;
}

/** What `auth.user` is given. */
export interface UserRequest {
  /** Those of the verified token. */
  readonly claims: { readonly sub: string; readonly [name: string]: Value };
  readonly headers: Headers;
  /** Runs SQL on the main database as the connecting role, outside any transaction. No access rule applies to it. */
  readonly sql: QueueContext["sql"];
}

const maxToleranceMs = 10 * 60 * 1000;

const properties = objectOf({
  secret: text,
  jwksUrl: must("an http or https URL", isWebUrl),
  issuer: texts,
  audience: (value, path) => (value === false ? [] : texts(value, path)),
  clockToleranceMs: must(
    `a whole number from 0 to ${maxToleranceMs}`,
    (value) => Number.isInteger(value) && Number(value) >= 0 && Number(value) <= maxToleranceMs,
  ),
  claims: objectOf({ userId: text, roles: texts, tenant: text }),
  user: callable,
} satisfies Record<keyof AuthOptions, Check>);

export const checkAuthOptions: Check = (value, path) => {
  const problems = properties(value, path);
  if (!isObject(value)) return problems;
  if (value.secret === undefined && value.jwksUrl === undefined) problems.push(`${path} needs a secret or a jwksUrl.`);
  if (value.claims !== undefined && value.user !== undefined)
    problems.push(`${path}.claims has no effect beside ${path}.user, which says who the user is. Remove one.`);
  return problems;
};
