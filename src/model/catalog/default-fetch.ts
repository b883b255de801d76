import type { DataSource } from "./catalog.ts";
import type { Operation } from "./operation.ts";

/** What a plain fetch allows is the measure of what a caller may read of a source by any other way. */
export function defaultFetch(source: DataSource): Operation | undefined {
  return source.operations.fetch.get("");
}

/** Whether a plain fetch may hold rows back by means that cannot be applied to a join, a subquery or the history. */
export function hasOwnFetch(source: DataSource): boolean {
  const fetch = defaultFetch(source);
  return (
    fetch !== undefined &&
    (fetch.binding.handler !== undefined || fetch.sql !== undefined || fetch.requiredCriteria.length > 0)
  );
}

export function allOperations({ operations }: DataSource): Operation[] {
  return Object.values(operations).flatMap((byId) => [...byId.values()]);
}
