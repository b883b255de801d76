import type { DataSourceDescriptor } from "./data-source-descriptor.ts";
import type { OperationBindingDescriptor } from "./operation-binding-descriptor.ts";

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
