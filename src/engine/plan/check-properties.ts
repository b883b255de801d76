import type { Operation } from "../../model/catalog/operation.ts";
import { invalidRequest } from "../../model/errors.ts";
import { didYouMean } from "../../model/nearest-name.ts";
import { type DSRequest, type OperationType, operationTypes } from "../../model/request.ts";

const all = operationTypes;
const filtering = ["fetch", "update", "remove", "custom"] as const;
const returning = ["fetch", "add", "update", "remove", "custom"] as const;
const fetching = ["fetch", "custom"] as const;

/** The operations that have a use for each property. Any other would ignore it, and a filter would be lost unseen. */
const users = {
  dataSource: all,
  operationType: all,
  operationId: all,
  requestId: all,
  references: all,
  values: ["add", "update", "remove", "validate", "custom"],
  oldValues: ["update", "remove", "custom"],
  skipConflictCheck: ["update", "remove", "custom"],
  match: [...filtering, "validate"],
  textMatchStyle: filtering,
  criteria: filtering,
  strictSQLFiltering: filtering,
  outputs: returning,
  additionalOutputs: returning,
  sortBy: fetching,
  startRow: fetching,
  endRow: fetching,
  pageToken: fetching,
  progressiveLoading: fetching,
  groupBy: fetching,
  summaries: fetching,
  afterWhereCriteria: fetching,
  parentNode: fetching,
  keepParentsOnFilter: fetching,
  validationMode: ["validate"],
  // Where they have a use, a step of its own has taken these off the request by now.
  include: ["fetch"],
  children: [],
  upsertOn: [],
  increments: [],
} satisfies Record<keyof DSRequest, readonly OperationType[]>;

const usersByName = new Map<string, readonly OperationType[]>(Object.entries(users));

export function checkProperties(request: DSRequest, { type, sql, binding }: Operation): void {
  for (const name in request) {
    // A request from the wire has every property, and most are unset.
    if (request[name as keyof DSRequest] === undefined) continue;
    const types = usersByName.get(name);
    if (!types)
      throw invalidRequest(`"${name}" is not a property of a request.${didYouMean(name, usersByName.keys())}`);
    if (types.includes(type) || isBlank(request[name as keyof DSRequest])) continue;
    if (name === "values" && (sql || binding.handler)) continue;
    throw invalidRequest(
      `The operation ${type} has no use for ${name}.${name === "values" ? " Filter with match." : ""}`,
    );
  }
}

function isBlank(value: unknown): boolean {
  return !value || (typeof value === "object" && Object.keys(value).length === 0);
}
