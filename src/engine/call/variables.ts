import { callerValue } from "../../model/catalog/caller-variables.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { Assignment, DeclaredCriterion, Variable } from "../../model/catalog/operation.ts";
import type { Criteria } from "../../model/criteria/criteria.ts";
import { invalidRequest, RequestError } from "../../model/errors.ts";
import type { DSRequest } from "../../model/request.ts";
import { datetimeOf } from "../../model/values/datetime.ts";
import { type DSRecord, setField, type Value } from "../../model/values/value.ts";
import type { Planning } from "./planning.ts";
import { resolveReference } from "./references.ts";

/** The value of what a descriptor declares for a field, or undefined while it waits for an earlier response. */
function resolveVariable(variable: Variable, field: Field, planning: Planning): Value | undefined {
  switch (variable.kind) {
    case "constant":
      return variable.value;
    case "function": {
      const evaluated = planning.evaluate(variable.compute);
      if (evaluated && evaluated.result === undefined) throw new Error(`The function for "${field.name}" gave nothing`);
      return evaluated?.result;
    }
    case "userId":
    case "tenantId":
    case "claim": {
      const { user } = planning.caller;
      if (!user) throw new RequestError("This operation needs a signed-in user.", { status: "loginRequired" });
      const value = variable.kind === "userId" ? user.id : callerValue(variable, user);
      if (value !== undefined) return value;
      const [what, reason] =
        variable.kind === "claim"
          ? [`the claim "${variable.name}"`, "accessDenied" as const]
          : ["a tenant", "missingTenant" as const];
      throw new RequestError(`This operation needs ${what}, and you have none.`, { reason });
    }
    case "currentDate":
      return momentFor(field, Date.now(), planning);
    case "transactionDate":
      return momentFor(field, planning.call.calendar.now, planning);
    case "masterId":
      return masterId(variable, field, planning);
    case "response": {
      const { which, dataSource, operationType, record, property } = variable;
      const request = findRequest(planning, which, (earlier) => {
        const sameSource = dataSource === undefined || earlier.dataSource === dataSource;
        return sameSource && (operationType === undefined || earlier.operationType === operationType);
      });
      if (request >= 0)
        return resolveReference({ request, field: variable.field, record, property }, field.name, planning);
      const wanted = `${operationType ?? "request"}${dataSource === undefined ? "" : ` on "${dataSource}"`}`;
      throw invalidRequest(
        `This operation takes a value from an earlier ${wanted}, and the queue has none.`,
        "invalidReference",
      );
    }
  }
}

/** Declared values, and the names of those that are not known yet. */
export function resolveAssignments(
  assignments: readonly Assignment[],
  planning: Planning,
): { values: DSRecord; pending: string[] } {
  const values: DSRecord = {};
  const pending: string[] = [];
  for (const { field, value: variable } of assignments) {
    const value = resolveVariable(variable, field, planning);
    if (value === undefined) pending.push(field.name);
    else setField(values, field.name, value);
  }
  return { values, pending };
}

/** Declared criteria. One that waits for a response carries a reference, as a client's own would. */
export function resolveDeclaredCriteria(declared: readonly DeclaredCriterion[], planning: Planning): Criteria[] {
  return declared.map((criterion) => {
    const { field, operator } = criterion;
    const resolved: { -readonly [name in keyof Criteria]: Criteria[name] } = { fieldName: field.name, operator };
    for (const part of ["value", "start", "end"] as const) {
      const variable = criterion[part];
      if (!variable) continue;
      resolved[part] = resolveVariable(variable, field, planning);
      if (resolved[part] === undefined) return { fieldName: field.name, operator: "equals", reference: { request: 0 } };
    }
    return resolved;
  });
}

/** A moment as the field can hold it: the day in the request's zone, or no finer than the column's precision. */
export function momentFor(field: Field, epochMs: number, planning: Planning): string {
  if (field.type === "date") {
    return new Date(epochMs).toLocaleDateString("sv", { timeZone: planning.call.calendar.timeZone });
  }
  const unit = 10 ** Math.max(3 - (field.scale ?? 3), 0);
  const datetime = datetimeOf(epochMs - (epochMs % unit));
  return field.type === "time" ? datetime.slice(11, -1) : datetime;
}

function masterId(variable: Variable & { kind: "masterId" }, field: Field, planning: Planning): Value | undefined {
  const own = variable.relations.filter(({ childFields }) => childFields.includes(field));
  const relations = own.length > 0 ? own : variable.relations;
  const relationTo = ({ dataSource }: DSRequest) => relations.find(({ parent }) => parent.id === dataSource);
  const isSave = ({ operationType }: DSRequest) => ["add", "update", "upsert"].includes(operationType);
  const request = findRequest(planning, "last", (earlier) => isSave(earlier) && relationTo(earlier) !== undefined);
  const master = planning.call.queue.requests[request];
  const relation = master && relationTo(master);
  if (!relation) {
    const parents = relations.map(({ parent }) => `"${parent.id}"`).join(" or ");
    throw invalidRequest(
      `This operation takes "${field.name}" from an earlier add or update on ${parents}, and the queue has none.`,
      "invalidReference",
    );
  }
  const key = relation.parentFields[Math.max(relation.childFields.indexOf(field), 0)];
  return resolveReference({ request, field: key?.name }, field.name, planning);
}

function findRequest(
  { call, index }: Planning,
  which: "first" | "last",
  test: (request: DSRequest) => boolean,
): number {
  const earlier = call.queue.requests.slice(0, index);
  return which === "first" ? earlier.findIndex(test) : earlier.findLastIndex(test);
}
