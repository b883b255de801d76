import type { DataSourceDescriptor } from "./data-source-descriptor.ts";
import { type OperationBindingDescriptor, sqlClauseNames } from "./operation-binding-descriptor.ts";

/** What a binding says of its own code: that it applies some criteria, or the row rules, by itself. */
export type CodeClaims = Pick<OperationBindingDescriptor, "excludeCriteriaFields" | "enforcesRowRules">;

/** The claims of an inheriting binding. Replacing the parent's code drops the parent's claims about that code. */
export function codeClaims(base: OperationBindingDescriptor, own: OperationBindingDescriptor): CodeClaims {
  const hasSql = sqlClauseNames.some((name) => base[name] !== undefined);
  const isReplaced = own.customSQL ?? own.whereClause ?? (hasSql ? undefined : own.handler);
  const kept: CodeClaims = isReplaced ? {} : base;
  return {
    excludeCriteriaFields: own.excludeCriteriaFields ?? kept.excludeCriteriaFields,
    enforcesRowRules: own.enforcesRowRules ?? kept.enforcesRowRules,
  };
}

/** Wraps a child source's binding in the handlers that every operation of its parent must run. */
export type InheritanceGuard = (binding: OperationBindingDescriptor) => OperationBindingDescriptor;

/** A symbol survives a spread copy of the descriptor, and an app cannot set it. */
const key = Symbol("heirGuard");

export function withInheritanceGuard<T extends DataSourceDescriptor>(descriptor: T, guard: InheritanceGuard): T {
  return { ...descriptor, [key]: guard };
}

export function inheritanceGuardOf(descriptor: DataSourceDescriptor): InheritanceGuard | undefined {
  return Reflect.get(descriptor, key);
}
