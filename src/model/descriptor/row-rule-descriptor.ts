import type { User } from "../caller.ts";
import type { Criteria } from "../criteria/criteria.ts";
import type { DSRecord, Value } from "../values/value.ts";
import type { NameList } from "./data-source-descriptor.ts";

export const ruleOperations = ["fetch", "add", "update", "remove"] as const;

export type RuleOperation = (typeof ruleOperations)[number];

/**
 * Simple criteria, or criteria with an `operator`. A value may be `$userId`, `$tenantId`, `$claims.NAME` or a relative
 * date. A function returns such criteria, or `true` for every row. Anything else allows nothing, and so does a throw.
 */
export type RuleCondition =
  | Criteria
  | DSRecord
  | ((caller: {
      readonly user: User | undefined;
    }) => Criteria | { readonly [field: string]: Value | undefined } | boolean | undefined);

/** One way in which a caller can come to have a row. All of its parts must hold. */
export interface RowRuleDescriptor {
  /** The default is all four. */
  readonly operations?: readonly RuleOperation[];
  /** The caller has one of these. */
  readonly roles?: NameList;
  /** The stored row matches. */
  readonly where?: RuleCondition;
  /** The row matches after an add or an update. The default is `where`. */
  readonly check?: RuleCondition;
  /** A foreign key. For a fetch, the caller may fetch that parent. For a write, they may update it. */
  readonly via?: string;
  /** With `fetch`, a write too asks only that the caller may fetch the parent. */
  readonly viaOperation?: "fetch" | "update";
  /** What a caller reads when this rule would have allowed a write, but for its `where` or `check`. */
  readonly message?: string;
}

export const accessRisks = [
  "parentHasRules",
  "ruleReadsOpenData",
  "viewBypassesRowSecurity",
  "ruleCannotLock",
  "ruleReadsUnderPolicies",
] as const;

/** Names a warning about access, so that a source can silence it. */
export type AccessRisk = (typeof accessRisks)[number];
