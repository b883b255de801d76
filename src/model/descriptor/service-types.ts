import type { OperationType } from "../request.ts";
import type { DataSourceDescriptor } from "./data-source-descriptor.ts";
import type { Declared } from "./declared.ts";
import type { FieldDescriptor } from "./field-descriptor.ts";
import type { OperationBindingDescriptor } from "./operation-binding-descriptor.ts";

/** The properties that outside services add to a source, a binding and a field. */
export type ServiceSourceDescriptor = Record<never, never>;
export type ServiceBindingDescriptor = Record<never, never>;
export type ServiceFieldDescriptor = Record<never, never>;

/** A schema for each of those properties. A source whose `serverType` is no service may set none of them. */
export const serviceProperties = { source: {}, binding: {}, field: {} };

/** A source after inheritance, with the places of its parts. */
export interface DeclaredService {
  readonly source: Declared<DataSourceDescriptor>;
  readonly bindings: readonly Declared<OperationBindingDescriptor>[];
  readonly fields: readonly Declared<FieldDescriptor>[];
}

/** A `serverType` whose sources are kept by an outside service. */
export interface ServiceType {
  /** The operations that a source has with no binding. Every binding is an operation too. */
  defaultOperations(descriptor: DataSourceDescriptor): readonly OperationType[];
  /** Reports what is wrong, such as a binding with no handler that the service cannot run. It reaches nothing. */
  check(service: DeclaredService): void;
}

export const serviceTypes = {} satisfies Record<string, ServiceType>;

export type ServiceTypeName = keyof typeof serviceTypes;
