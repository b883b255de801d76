import type { FieldDescription, SourceDescription } from "../../model/description.ts";
import { summarizeErrors } from "../../model/errors.ts";
import type { Children, DSRequest, Queue } from "../../model/request.ts";
import type { DSResponse, FieldError, QueueResult } from "../../model/response.ts";
import { judgeRecord } from "../../model/validation/judge-record.ts";
import { getField } from "../../model/values/value.ts";
import { relatedSource } from "../related-source.ts";
import type { Core } from "./core.ts";

/** What the server would answer, if a validator that runs here refuses any request. */
export function refuseInvalid(core: Core, { requests }: Queue): QueueResult | undefined {
  const errors = requests.map((request) => localErrors(core, request));
  if (errors.every((found) => found.length === 0)) return undefined;
  const responses = errors.map(
    (found): DSResponse =>
      found.length > 0
        ? {
            status: "validationError",
            reason: "validationError",
            message: summarizeErrors(found),
            errors: found,
            records: [],
          }
        : { status: "transactionFailed", reason: "transactionFailed", records: [] },
  );
  return { queueStatus: "validationError", responses };
}

export function localErrors({ sources, settings }: Core, request: DSRequest): FieldError[] {
  const source = sources.get(request.dataSource);
  if (settings.validateLocally === false || !source) return [];
  const { references, increments, children = [] } = request;
  return [
    ...recordErrors(source, request, Object.keys({ ...references, ...increments })),
    ...children.flatMap((saved) => {
      const child = relatedSource(sources, source, saved);
      return child ? childErrors(source, child, saved) : [];
    }),
  ];
}

function childErrors(parent: SourceDescription, child: SourceDescription, saved: Children): FieldError[] {
  const via = saved.via ?? parent.relations?.find(({ name }) => name === saved.name)?.via;
  const filled = child.fields
    .filter(({ name, foreignKey }) => name === via || foreignKey?.startsWith(`${parent.id}.`))
    .map(({ name }) => name);
  const keys = child.fields.filter(({ name, primaryKey }) => primaryKey && !filled.includes(name));
  return saved.records.flatMap((values, index) => {
    const mayExist = keys.length === 0 || keys.some(({ name }) => (getField(values, name) ?? null) !== null);
    return recordErrors(child, { operationType: mayExist ? "upsert" : "add", values }, filled).map((error) => ({
      ...error,
      field: `${saved.name}[${index}].${error.field}`,
    }));
  });
}

/** An upsert is judged on the values that it gives, since only the server knows whether it needs more. */
function recordErrors(
  source: SourceDescription,
  { operationType, operationId, values = {} }: Omit<DSRequest, "dataSource">,
  unknown: readonly string[],
): FieldError[] {
  const isUpsert = operationType === "upsert";
  const mode = isUpsert ? "update" : operationType;
  const operation = source.operations.find((one) => one.operationType === mode && one.operationId === operationId);
  if (!operation || (mode !== "add" && mode !== "update")) return [];

  const isSetByServer = (field: FieldDescription): boolean => {
    if (mode === "update") return !field.canUpdate || (isUpsert && (field.primaryKey || !field.canAdd));
    const value = getField(values, field.name);
    if (value === undefined && operation.mayFillValues) return true;
    return !field.canAdd || (field.hasDefault && (value === undefined || (value === null && field.primaryKey)));
  };
  const supplied = source.fields.filter(isSetByServer).map(({ name }) => name);
  const pending = new Set([...unknown, ...operation.serverValues, ...supplied]);
  try {
    return judgeRecord(source.fields, values, { mode, side: "client", pending }).errors;
  } catch {
    // A pattern can be in a syntax that only the server's engine takes.
    return [];
  }
}
