import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Operation } from "../../model/catalog/operation.ts";
import { invalidRequest } from "../../model/errors.ts";
import { didYouMean } from "../../model/nearest-name.ts";
import { type DSRequest, operationTypes, requestTypes } from "../../model/request.ts";
import { shortLived } from "../../model/runtime/short-lived.ts";
import { isList, omitFields } from "../../model/values/value.ts";
import { authorize, permittedOperations } from "../access/authorize.ts";
import { viewOf } from "../access/caller-view.ts";
import { type RowPolicy, requestPolicy } from "../access/row-policy.ts";
import type { View } from "../access/view.ts";
import type { Planning } from "../call/planning.ts";
import { type Chained, chainRequest } from "../call/references.ts";
import { checkProperties } from "./check-properties.ts";

/** A request that names a real operation, which the caller may use. */
export interface Resolved extends Chained {
  readonly planning: Planning;
  readonly source: DataSource;
  readonly operation: Operation;
  readonly view: View;
  readonly policy: RowPolicy;
  /** Set when a handler has changed this request, which was the client's. What it changed is the server's doing. */
  readonly original?: DSRequest;
}

export function resolveRequest(planning: Planning): Resolved {
  const source = findSource(planning);
  const operation = findOperation(source, planning);
  authorize(source, operation, planning);
  return bind(planning, source, operation);
}

/** The request that a handler hands to the default, which may have changed, as may the one on whose behalf it runs. */
export function resolveChanged(
  { source, operation, request: original, referenced }: Resolved,
  planning: Planning,
): Resolved {
  const { dataSource, operationType } = planning.request;
  if (dataSource !== source.id || operationType !== operation.type) {
    throw new Error("runDefault cannot change a request's dataSource or operationType. Use run for that");
  }
  return { ...bind(planning, source, operation), original, referenced };
}

function bind(planning: Planning, source: DataSource, operation: Operation): Resolved {
  checkProperties(planning.request, operation);
  const view = viewOf(planning.call, planning.caller);
  const policy = requestPolicy(view, source, operation, planning);
  const { request: chained, pending, referenced } = chainRequest(planning);
  const request = source.relations.size > 0 && operation.type !== "custom" ? withoutIncluded(chained, source) : chained;
  return shortLived({ request, pending, referenced, planning, source, operation, view, policy });
}

/** A fetched record can be sent back whole, with what was included in it. */
function withoutIncluded(request: DSRequest, { relations }: DataSource): DSRequest {
  let bare = request;
  for (const part of ["values", "oldValues"] as const) {
    const record = request[part];
    for (const name in record) {
      // A plain value under such a name is a slip, which must not pass unseen.
      if (!relations.has(name) || typeof record[name] !== "object") continue;
      if (request.operationType === "add" && isList(record[name]) && record[name].length > 0)
        throw invalidRequest(
          `"${name}" in values would not be saved. Send it as children of its parent's own request.`,
        );
      bare = { ...bare, [part]: omitFields(bare[part] ?? {}, [name]) };
    }
  }
  return bare;
}

function findSource({ request, call, caller }: Planning): DataSource {
  const { sources } = call.runtime.catalog;
  const source = sources.get(request.dataSource);
  if (source) return source;
  if (!request.dataSource) throw invalidRequest("The request names no dataSource.");
  const known = [...sources.values()].filter((other) => permittedOperations(other, caller, call.runtime).length > 0);
  const hint = didYouMean(
    request.dataSource,
    known.map(({ id }) => id),
  );
  throw invalidRequest(`There is no data source "${request.dataSource}".${hint}`, "unknownSource");
}

function findOperation(source: DataSource, { request, call, caller }: Planning): Operation {
  const { operationType, operationId = "" } = request;
  if (operationType === "upsert" || !operationTypes.includes(operationType))
    throw invalidRequest(`operationType must be one of ${requestTypes.join(", ")}.`);
  const operation = source.operations[operationType].get(operationId);
  if (operation) return operation;

  const ids = permittedOperations(source, caller, call.runtime).flatMap(({ type, id }) =>
    type === operationType ? id : [],
  );
  const missing = `"${source.id}" has no ${operationType} operation`;
  if (operationId)
    throw invalidRequest(`${missing} "${operationId}".${didYouMean(operationId, ids)}`, "unknownOperation");
  throw invalidRequest(
    ids.length > 0 ? `${missing} without an operationId. It has: ${ids.join(", ")}.` : `${missing}.`,
    "unknownOperation",
  );
}
