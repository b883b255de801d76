import type { Caller } from "../../caller.ts";
import type { RowRuleDescriptor, RuleCondition, RuleOperation } from "../../descriptor/row-rule-descriptor.ts";
import type { DataSource, Relation } from "../catalog.ts";
import type { Field } from "../field.ts";

export interface RowRule {
  /** Where it is declared, such as `rowRules[1] of "project"`. */
  readonly name: string;
  readonly descriptor: RowRuleDescriptor;
  /** Empty where `via` names a key that only the database could confirm. */
  readonly operations: readonly RuleOperation[];
  /** Absent where it is for every caller. */
  readonly roles?: readonly string[];
  readonly where?: RuleCondition;
  /** As declared, else `where`. */
  readonly check?: RuleCondition;
  readonly via?: Relation;
  /** What a write asks of the parent. */
  readonly viaOperation: "fetch" | "update";
  readonly message?: string;
  /** What its `where`, `check` and `via` read, without the parent's own rules. What a function will read is not known. */
  readonly reads: readonly RuleRead[];
}

export interface RuleRead {
  readonly source: DataSource;
  readonly field: Field;
  /** It is read in other rows than the one that is judged. */
  readonly isRelated: boolean;
  /** The rule may allow more if such rows cannot be seen. */
  readonly isNegated: boolean;
}

/** The lists of rules that bind a source's rows. History has those of its source. */
export function ruleListsOf(source: DataSource): DataSource["rowRules"] {
  return (source.auditOf ?? source).rowRules;
}

export function appliesTo({ operations, roles }: RowRule, operation: RuleOperation, { user }: Caller): boolean {
  return operations.includes(operation) && (!roles || roles.some((role) => user?.roles?.includes(role)));
}

/** Whether the rules leave the caller any chance, whatever the rows are. */
export function hasRuleFor(source: DataSource, operation: RuleOperation, caller: Caller): boolean {
  return (
    caller.isServer || ruleListsOf(source).every((list) => list.some((rule) => appliesTo(rule, operation, caller)))
  );
}

/** The rules that decide who may fetch a source's rows: its own, and those that they reach by `via`. */
export function fetchRulesOf(source: DataSource): RowRule[] {
  const own = ruleListsOf(source)
    .flat()
    .filter(({ operations }) => operations.includes("fetch"));
  return [...new Set([...own, ...own.flatMap(({ via }) => (via ? fetchRulesOf(via.parent) : []))])];
}
