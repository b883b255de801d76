import { builtInTypes } from "../../../model/catalog/compile/resolve-field-types.ts";
import type { ServiceSourceDescriptor } from "../../../model/descriptor/service/service-descriptor.ts";
import { createNamer, type ImportedTypes, importTypes } from "../../xml/schema/import-types.ts";
import { operationSource } from "./describe-operation.ts";
import { operationsOf } from "./find-operation.ts";
import type { Wsdl } from "./read-wsdl.ts";

/**
 * WSDL does not say what an operation does, and a fetch may be repeated and is exempt from the rules for writes. So
 * only a name that promises to read makes one.
 */
const readingName = /^(?:get|find|search|query|fetch|read|describe|list(?=\w*s$))(?![a-z]|Or[A-Z]|And[A-Z])/;

/** A source for each operation, and the sources and field types of the schema. */
export function importWsdl(wsdl: Wsdl, service: ServiceSourceDescriptor, { inlineTypes = false } = {}): ImportedTypes {
  const uniqueName = createNamer(builtInTypes);
  const operations = [...operationsOf(wsdl, service.wsdlPort).values()].map((it) => [uniqueName(it.name), it] as const);
  const { dataSources, fieldTypes, context } = importTypes(wsdl.schema, uniqueName, inlineTypes);
  const callers = operations.map(([id, operation]) => {
    const reads = operation.output && readingName.test(operation.name.replace(/^./, (first) => first.toLowerCase()));
    const binding = reads
      ? ({ operationType: "fetch" } as const)
      : ({ operationType: "custom", operationId: operation.name } as const);
    return { ...operationSource(operation, service, binding, context), id };
  });
  return { dataSources: [...callers, ...dataSources], fieldTypes };
}
