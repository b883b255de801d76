import { missingHandlers, operationName } from "../../integrations/smartclient/descriptor/missing-handlers.ts";
import type { TranslatedFile } from "../../integrations/smartclient/descriptor/translate-sources.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { SqlFinding } from "./check-sql.ts";
import { type Diagnosis, isAtFault } from "./diagnose-project.ts";

/** For each source that is written in XML: what works, and what stands in the way of the rest. */
export function migrationReport(files: readonly TranslatedFile[], diagnosis: Diagnosis): string[] {
  return files.flatMap(({ file, descriptor: { id }, guarded }) => {
    const source = isAtFault(file, diagnosis.problems) ? undefined : diagnosis.catalog?.sources.get(id);
    const why = isAtFault(file, diagnosis.problems) ? "its own file has" : "something that it depends on has";
    const states = source
      ? operationStates(source, diagnosis.sql)
      : [`cannot be served: ${why} a problem, listed below`];
    const needs = missingHandlers(guarded).map((line) => `needs a handler: ${line.replace(`${file}: `, "")}`);
    return [`${id} (${file})`, ...[...states, ...needs].map((line) => `  ${line}`)];
  });
}

function operationStates(source: DataSource, findings: readonly SqlFinding[]): string[] {
  const operations = Object.values(source.operations)
    .flatMap((byId) => [...byId.values()])
    .filter(({ type, id }) => type !== "validate" || id !== "");
  if (operations.length === 0) return ["has no operations: it has no table, and only describes records"];
  const states = operations.map((operation) => {
    if (findings.some((finding) => finding.isRejected && finding.operation === operation)) return "SQL rejected";
    if (operation.access.closed) return "closed";
    return operation.binding.handler ? "works by a handler" : "works";
  });
  return ["works", "works by a handler", "closed", "SQL rejected"].flatMap((state) => {
    const names = operations.filter((_, at) => states[at] === state).map(({ binding }) => operationName(binding));
    return names.length > 0 ? `${state}: ${names.join(", ")}` : [];
  });
}
