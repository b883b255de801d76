import type { FieldDescription } from "../../model/description.ts";
import { summarizeErrors } from "../../model/errors.ts";
import type { DSRequest, Queue } from "../../model/request.ts";
import type { DSResponse, FieldError, QueueResult } from "../../model/response.ts";
import { judgeRecord } from "../../model/validation/judge-record.ts";
import { getField } from "../../model/values/value.ts";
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
  const { operationType: mode, operationId, values = {}, references = {} } = request;
  const source = sources.get(request.dataSource);
  const operation = source?.operations.find((one) => one.operationType === mode && one.operationId === operationId);
  if (settings.validateLocally === false || !source || !operation || (mode !== "add" && mode !== "update")) return [];

  const isSetByServer = (field: FieldDescription): boolean => {
    if (mode === "update") return !field.canUpdate;
    const value = getField(values, field.name);
    if (value === undefined && operation.mayFillValues) return true;
    return !field.canAdd || (field.hasDefault && (value === undefined || (value === null && field.primaryKey)));
  };
  const supplied = source.fields.filter(isSetByServer).map(({ name }) => name);
  const pending = new Set([...Object.keys(references), ...operation.serverValues, ...supplied]);
  try {
    return judgeRecord(source.fields, values, { mode, side: "client", pending }).errors;
  } catch {
    // A pattern can be in a syntax that only the server's engine takes.
    return [];
  }
}
