import type { DataSourceDescriptor } from "../model/descriptor/data-source-descriptor.ts";
import { isRoleName, type RowSecurityOptions } from "../model/row-security.ts";
import { type Check, callable, isObject, listOf, must, objectOf } from "./option-checks.ts";

/** Makes the descriptor of a source when a request names it, or returns nothing if there is no such source. */
export type SourceGenerator = (
  id: string,
) => DataSourceDescriptor | undefined | Promise<DataSourceDescriptor | undefined>;

export interface StoreOptions {
  /** The URLs of more PostgreSQL databases, by the name that a descriptor gives as `dbName`. */
  readonly databases?: { readonly [dbName: string]: string };
  /** The URL of a read replica of the main database, for queues that say `preferReplica`. */
  readonly replica?: string;
  /** By the prefix of the ids that each is asked for. The longest prefix that fits is used. */
  readonly generators?: { readonly [prefix: string]: SourceGenerator };
  /** Runs each caller's statements under a PostgreSQL role and `request.jwt.claims`, for the database's own policies. */
  readonly rowSecurity?: RowSecurityOptions;
}

const databaseUrl = must(
  "a PostgreSQL URL, such as postgres://user@localhost/app",
  (value) => typeof value === "string" && /^postgres(ql)?:\/\//.test(value),
);

function byName(check: Check): Check {
  return (value, path) => {
    if (!isObject(value)) return [`${path} must be an object.`];
    return Object.entries(value).flatMap(([name, item]) =>
      name === "" ? `${path} has an empty name.` : check(item, `${path}.${name}`),
    );
  };
}

const roleExpectation = 'the name of a PostgreSQL role, of at most 63 bytes and other than "none"';
const roleName = must(roleExpectation, isRoleName);

const rowSecurityProperties = objectOf(
  {
    role: must(`a function, or ${roleExpectation}`, (value) => typeof value === "function" || isRoleName(value)),
    anonymousRole: roleName,
    roles: listOf(roleName),
  } satisfies Record<keyof RowSecurityOptions, Check>,
  ["role"],
);

const rowSecurity: Check = (value, path) => {
  const isNeedless = isObject(value) && value.roles !== undefined && typeof value.role === "string";
  return [...rowSecurityProperties(value, path), ...(isNeedless ? [`${path}.roles needs role to be a function.`] : [])];
};

export const storeOptionChecks = {
  databases: byName(databaseUrl),
  replica: databaseUrl,
  generators: byName(callable),
  rowSecurity,
} satisfies Record<keyof StoreOptions, Check>;
