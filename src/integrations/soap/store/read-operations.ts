import { resolve } from "node:path";
import type { DataSource } from "../../../model/catalog/catalog.ts";
import { SetupError } from "../../../model/errors.ts";
import { operationSettings, pathsOf } from "../../service/check-service.ts";
import { xpathProblems } from "../../service/xml-node.ts";
import { callProblems, headerProblems } from "./check-call.ts";
import { findOperation, operationsOf } from "./find-operation.ts";
import { readWsdl, type Wsdl, type WsdlOperation } from "./read-wsdl.ts";

/** Many sources share one WSDL, which may be large. */
const loaded = new Map<string, Wsdl>();

/** The operations of a source's WSDL, and where its bindings do not fit them. It needs no environment. */
export function readOperations(
  source: DataSource,
  directory: string,
): { operations: ReadonlyMap<string, WsdlOperation>; problems: string[] } {
  const problems: string[] = [];
  const collect = <T>(work: () => T): T | undefined => {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof SetupError)) throw error;
      return void problems.push(...error.problems);
    }
  };
  const operations = collect(() => operationsOf(wsdlOf(source, directory), source.descriptor.wsdlPort));
  for (const settings of operationSettings(source)) {
    const { wsOperation, xmlNamespaces, headerData } = settings;
    if (!operations || wsOperation === undefined) continue;
    problems.push(...(collect(() => callProblems(findOperation(operations, wsOperation), settings)) ?? []));
    problems.push(...headerProblems([...operations.values()], headerData));
    problems.push(...xpathProblems(pathsOf(settings, source), xmlNamespaces));
  }
  return { operations: operations ?? new Map(), problems };
}

function wsdlOf({ descriptor: { wsdl = "", wsdlLocations = {} } }: DataSource, directory: string): Wsdl {
  const path = resolve(directory, wsdl);
  const locations = Object.entries(wsdlLocations).map(([address, file]) => [address, resolve(directory, file)]);
  const key = JSON.stringify([path, locations]);
  const known = loaded.get(key);
  const current = known?.schema.documents.isCurrent() ? known : readWsdl(path, Object.fromEntries(locations));
  loaded.set(key, current);
  return current;
}
