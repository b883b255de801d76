import type { DSRequest, SourceDescription } from "../../client.ts";

/** Whether the caller may use the source's default operation of this type. */
export function allows({ operations }: SourceDescription, type: DSRequest["operationType"]): boolean {
  return operations.some(({ operationType, operationId }) => operationType === type && !operationId);
}
