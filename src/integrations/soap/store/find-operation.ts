import { SetupError } from "../../../model/errors.ts";
import { didYouMean } from "../../../model/nearest-name.ts";
import type { Wsdl, WsdlOperation } from "./read-wsdl.ts";

/** Each operation once: that of the given port, or else of the first that has it. */
export function operationsOf({ operations }: Wsdl, port?: string): Map<string, WsdlOperation> {
  const ports = new Set(operations.map((operation) => operation.port));
  if (port !== undefined && !ports.has(port)) {
    throw new SetupError(`The WSDL has no port "${port}".${didYouMean(port, ports)}`);
  }
  const byName = new Map<string, WsdlOperation>();
  for (const operation of operations) {
    if ((port ?? operation.port) === operation.port && !byName.has(operation.name))
      byName.set(operation.name, operation);
  }
  return byName;
}

export function findOperation(operations: ReadonlyMap<string, WsdlOperation>, name: string): WsdlOperation {
  const operation = operations.get(name);
  if (operation) return operation;
  throw new SetupError(`The WSDL has no operation "${name}".${didYouMean(name, operations.keys())}`);
}
