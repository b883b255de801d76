import type { OperationType } from "../request.ts";
import type { DataSourceDescriptor } from "./data-source-descriptor.ts";
import type { Declared } from "./declared.ts";
import type { FieldDescriptor } from "./field-descriptor.ts";
import type { OperationBindingDescriptor } from "./operation-binding-descriptor.ts";
import { checkRest, checkSoap } from "./service/service-checks.ts";

export type {
  ServiceBindingDescriptor,
  ServiceFieldDescriptor,
  ServiceSourceDescriptor,
} from "./service/service-descriptor.ts";
export { serviceProperties } from "./service/service-schema.ts";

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

export const serviceTypes = {
  // A write needs a binding, so that naming a service's address never opens it to changes.
  rest: { defaultOperations: ({ dataURL }) => (dataURL === undefined ? [] : ["fetch"]), check: checkRest },
  soap: { defaultOperations: () => [], check: checkSoap },
} satisfies Record<string, ServiceType>;

export type ServiceTypeName = keyof typeof serviceTypes;
