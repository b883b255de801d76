import type { Criteria } from "../../../model/criteria/criteria.ts";
import type { DSRequest } from "../../../model/request.ts";
import { getField } from "../../../model/values/value.ts";
import { type KnownSource, operationOf } from "./known-source.ts";

/** The client has statuses of their own for two kinds of invalid request. */
export function particularStatus(
  request: DSRequest,
  source: KnownSource,
): "updateWithoutKey" | "criteriaRequired" | undefined {
  const operation = operationOf(source, request);
  if (!operation) return undefined;
  const { operationType, match = {}, values = {}, references = {}, criteria } = request;
  const isMissing = (name: string): boolean =>
    (getField(match, name) ?? getField(values, name) ?? getField(references, name)) === undefined &&
    !operation.serverValues.includes(name);
  const needsKey = (operationType === "update" || operationType === "remove") && !operation.allowMultiUpdate;
  const key = source.fields.filter(({ primaryKey }) => primaryKey).map(({ name }) => name);
  if (needsKey && (key.length === 0 || key.some(isMissing))) return "updateWithoutKey";
  const isAbsent = (name: string): boolean => isMissing(name) && !(criteria && mentions(criteria, name));
  return operation.requiredCriteria.some(isAbsent) ? "criteriaRequired" : undefined;
}

function mentions({ fieldName, criteria = [] }: Criteria, name: string): boolean {
  return fieldName === name || criteria.some((part) => mentions(part, name));
}
