import { RequestError, serviceError } from "../../model/errors.ts";
import type { FieldError, Status } from "../../model/response.ts";
import { isList, isRecord, type Value } from "../../model/values/value.ts";
import { hideSecrets } from "./credentials.ts";
import { type ReplyNode, textAt } from "./reply-node.ts";
import type { ServiceCall } from "./service-call.ts";

/** HTTP statuses that mean nothing was saved. A 401 or 403 is about the server's credentials, not the caller's. */
const statuses = new Map<number, Exclude<Status, "success">>([
  [400, "invalidRequest"],
  [404, "notFound"],
  [409, "conflict"],
  [410, "notFound"],
  [412, "conflict"],
  [422, "validationError"],
]);

const maxMessageLength = 1000;

/** The error that a reply stands for, if any. `fault` is a message that the protocol itself has found in it. */
export function reportedError(
  call: ServiceCall,
  httpStatus: number,
  root: ReplyNode | undefined,
  fault?: string,
): RequestError | undefined {
  const { errorXPath, fieldErrorsXPath } = call.settings;
  const forClient = (text: string): string => hideSecrets(text, call).slice(0, maxMessageLength);
  const reported = fieldErrorsXPath === undefined ? [] : (root?.select(fieldErrorsXPath) ?? []);
  const errors = reported
    .flatMap((node) => fieldErrors(node.value()))
    .map(({ field, validator, message }) => ({
      field: forClient(field),
      validator: forClient(validator),
      message: forClient(message),
    }));
  const message = textAt(root, errorXPath) ?? fault;
  const isSuccess = httpStatus >= 200 && httpStatus < 300;
  if (isSuccess && message === undefined && errors.length === 0) return undefined;

  const summary = errors.map((error) => `${error.field}: ${error.message}`).join("; ");
  const text = message ? forClient(message) : summary || `${call.label} answered with HTTP status ${httpStatus}.`;
  if (errors.length > 0) return new RequestError(text, { errors });
  // A fetch that finds nothing is a success, so a 404 there means a wrong address.
  const isWrongAddress = call.type === "fetch" && statuses.get(httpStatus) === "notFound";
  const status = fault || isWrongAddress ? undefined : statuses.get(httpStatus);
  return status ? new RequestError(text, { status }) : serviceError(text);
}

/** Takes `{ name: "…" }`, `{ name: ["…"] }`, `{ field: "name", message: "…" }`, and lists of those. */
function fieldErrors(value: Value): FieldError[] {
  if (isList(value)) return value.flatMap(fieldErrors);
  if (!isRecord(value)) return [];
  const { field, message, validator } = value;
  const entries =
    typeof field === "string" && message !== undefined ? [[field, message] as const] : Object.entries(value);
  return entries.flatMap(([name, messages]) =>
    (isList(messages) ? messages : [messages])
      .filter((text) => typeof text === "string")
      .map((text) => ({
        field: name,
        validator: typeof validator === "string" ? validator : "service",
        message: text,
      })),
  );
}
