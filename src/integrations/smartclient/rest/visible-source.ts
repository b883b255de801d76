import type { Engine } from "../../../engine/engine.ts";
import type { Caller } from "../../../model/caller.ts";
import type { Operation } from "../../../model/catalog/operation.ts";
import type { TextMatchStyle } from "../../../model/criteria/criteria.ts";
import type { FieldDescription, OperationDescription, SourceDescription } from "../../../model/description.ts";
import { CallError } from "../../../model/errors.ts";
import type { DSRequest } from "../../../model/request.ts";

/** The caller's view of a source. A field that is hidden from them is treated as a misspelt one is. */
export interface VisibleSource extends SourceDescription {
  readonly fieldsByName: ReadonlyMap<string, FieldDescription>;
  /** Whether a handler or custom SQL has a part in the request's operation. */
  runsAppCode(request: DSRequest): boolean;
  /** The fields that the request's operation takes criteria on although its `outputs` may leave them out. */
  inputsOf(request: DSRequest): readonly string[];
}

export type SourceFinder = (id: string) => VisibleSource | undefined;

export function visibleSource(engine: Engine, description: SourceDescription): VisibleSource {
  const source = engine.catalog.sources.get(description.id);
  const defaultTextMatchStyle: TextMatchStyle = source?.descriptor.defaultTextMatchStyle ?? "exact";
  const operationOf = ({
    operationType,
    operationId = "",
  }: Pick<DSRequest, "operationType" | "operationId">): Operation | undefined =>
    operationType === "upsert" ? undefined : source?.operations[operationType].get(operationId);
  return {
    ...description,
    defaultTextMatchStyle,
    fieldsByName: new Map(description.fields.map((field) => [field.name, field])),
    runsAppCode(request) {
      const operation = operationOf(request);
      return Boolean(operation?.sql ?? operation?.binding.handler);
    },
    inputsOf(request) {
      const operation = operationOf(request);
      if (!source || !operation?.outputs) return [];
      const parameters = source.fields.filter(({ origin, primaryKey }) => primaryKey || origin.kind === "custom");
      return [...operation.requiredCriteria, ...operation.excludedCriteria, ...parameters].map(({ name }) => name);
    },
  };
}

export function operationOf({ operations }: VisibleSource, request: DSRequest): OperationDescription | undefined {
  return operations.find(
    ({ operationType, operationId }) => operationType === request.operationType && operationId === request.operationId,
  );
}

/** Describes each source once. It finds nothing for one that is missing, or that the caller may not use at all. */
export function sourceFinder(engine: Engine, caller: Caller): SourceFinder {
  const found = new Map<string, VisibleSource | undefined>();
  const describe = (id: string): VisibleSource | undefined => {
    try {
      const [description] = engine.describe([id], caller).dataSources;
      return description && visibleSource(engine, description);
    } catch (error) {
      if (error instanceof CallError) return undefined;
      throw error;
    }
  };
  return (id) => {
    if (!found.has(id)) found.set(id, describe(id));
    return found.get(id);
  };
}
