import type { RequestError } from "../../model/errors.ts";
import type { FieldError } from "../../model/response.ts";
import type { DSRecord } from "../../model/values/value.ts";

/** A row of a file, on its way in. */
export interface IncomingRow {
  readonly values: DSRecord;
  /** What was found wrong in reading it. Such a row is not saved. */
  readonly errors?: readonly FieldError[];
}

export function fieldError(field: string, message: string, validator = "import"): FieldError {
  return { field, validator, message };
}

export function errorsOf({ errors, message }: RequestError): readonly FieldError[] {
  return errors.length > 0 ? errors : [fieldError("", message)];
}
