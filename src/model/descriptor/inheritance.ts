import type { DataSourceDescriptor } from "./data-source-descriptor.ts";
import { type OperationBindingDescriptor, sqlClauseNames } from "./operation-binding-descriptor.ts";

/** What a binding says of its own code: that it applies some criteria, or the row rules, by itself. */
export type CodeClaims = Pick<OperationBindingDescriptor, "excludeCriteriaFields" | "enforcesRowRules">;

/** The claims that hold for an heir's binding. Those of its parent go when the code that they spoke of is replaced. */
export function codeClaims(base: OperationBindingDescriptor, own: OperationBindingDescriptor): CodeClaims {
  const hasSql = sqlClauseNames.some((name) => base[name] !== undefined);
  const isReplaced = own.customSQL ?? own.whereClause ?? (hasSql ? undefined : own.handler);
  const kept: CodeClaims = isReplaced ? {} : base;
  return {
    excludeCriteriaFields: own.excludeCriteriaFields ?? kept.excludeCriteriaFields,
    enforcesRowRules: own.enforcesRowRules ?? kept.enforcesRowRules,
  };
}

/** Gives a binding of an heir the code that no operation of the source may run without. */
export type HeirGuard = (binding: OperationBindingDescriptor) => OperationBindingDescriptor;

/** A symbol, so that it goes with every copy of a descriptor and is still no property that an app can write. */
const key = Symbol("heirGuard");

export function withHeirGuard<T extends DataSourceDescriptor>(descriptor: T, guard: HeirGuard): T {
  return { ...descriptor, [key]: guard };
}

export function heirGuardOf(descriptor: DataSourceDescriptor): HeirGuard | undefined {
  return Reflect.get(descriptor, key);
}
