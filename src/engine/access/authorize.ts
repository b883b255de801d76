import type { Caller } from "../../model/caller.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import { allOperations, hasOwnFetch } from "../../model/catalog/default-fetch.ts";
import type { Field, RoleRule } from "../../model/catalog/field.ts";
import type { Access, Operation } from "../../model/catalog/operation.ts";
import { hasRuleFor } from "../../model/catalog/rules/row-rule.ts";
import { RequestError } from "../../model/errors.ts";
import type { Reason } from "../../model/reasons.ts";
import type { DSRequest, OperationType } from "../../model/request.ts";
import type { Planning } from "../call/planning.ts";
import type { Runtime } from "../call/runtime.ts";
import { isGranted, lacksRole } from "./database-grants.ts";

export function hasRoles({ user, isServer }: Caller, rule: RoleRule): boolean {
  return isServer === true || rule.every((roles) => roles.some((role) => user?.roles?.includes(role)));
}

/** A nested record is seen and saved whole, so it takes the right to each of its fields. */
export function mayUseField(caller: Caller, field: Field, use: keyof Field["access"]): boolean {
  return hasRoles(caller, field.access[use]) && (field.fields?.every((part) => mayUseField(caller, part, use)) ?? true);
}

/** Whether the caller passes the rules that do not depend on a request. */
function passesAccess(access: Access, caller: Caller, runtime: Runtime): boolean {
  if (caller.isServer) return true;
  if (access.closed || (!caller.user && (access.requiresAuthentication ?? runtime.requiresAuthentication)))
    return false;
  return hasRoles(caller, access.roles);
}

/** The history of a source would show the rows that its own fetch or its policies hold back. */
function isSealed({ auditOf }: DataSource, caller: Caller): boolean {
  return auditOf !== undefined && !caller.isServer && (hasOwnFetch(auditOf) || auditOf.security?.isPersonal === true);
}

/** No rule of the source could allow this write. A fetch is never ruled out: it finds no rows. */
function isRuledOut(source: DataSource, type: OperationType, caller: Caller): boolean {
  return (type === "add" || type === "update" || type === "remove") && !hasRuleFor(source, type, caller);
}

export function permittedOperations(source: DataSource, caller: Caller, runtime: Runtime): Operation[] {
  if (isSealed(source, caller) || lacksRole(source, caller, runtime)) return [];
  const permitted = allOperations(source).filter(
    (operation) =>
      passesAccess(operation.access, caller, runtime) &&
      !isRuledOut(source, operation.type, caller) &&
      isGranted(source, operation, caller, runtime),
  );
  const granting = grantingValidate(source);
  const mayValidate = granting.length === 0 || granting.some((operation) => permitted.includes(operation));
  return permitted.filter(({ type }) => type !== "validate" || mayValidate);
}

/**
 * Validating tells what saving would, such as whether a name is taken. So it is for those who may use one of these: the
 * source's saves, or where it has none, its fetches.
 */
function grantingValidate({ operations }: DataSource): Operation[] {
  const saves = [...operations.add.values(), ...operations.update.values()];
  return saves.length > 0 ? saves : [...operations.fetch.values()];
}

/** Those of them that the caller may use, with the values of the validate that is being planned. */
export function validatedAs(source: DataSource, planning: Planning): Operation[] {
  return grantingValidate(source).filter((operation) => {
    const { type: operationType, id } = operation;
    try {
      return (
        !isRuledOut(source, operationType, planning.caller) &&
        isAuthorized(source, operation, planning, {
          ...planning.request,
          operationType,
          operationId: id || undefined,
        })
      );
    } catch {
      // A function that cannot decide about this request allows nothing, and another operation still may.
      return false;
    }
  });
}

export function isAuthorized(
  source: DataSource,
  operation: Operation,
  planning: Planning,
  request?: DSRequest,
): boolean {
  const { access, type } = operation;
  const { caller, call } = planning;
  if (caller.isServer) return true;
  if (!passesAccess(access, caller, call.runtime) || isSealed(source, caller)) return false;
  if (lacksRole(source, caller, call.runtime) || !isGranted(source, operation, caller, call.runtime)) return false;
  if (type === "validate" && grantingValidate(source).length > 0 && validatedAs(source, planning).length === 0)
    return false;
  // Only `true` passes: an async function's promise is truthy whatever it goes on to say.
  return access.conditions.every(
    (condition) => (planning.evaluate(condition, request) ?? { result: true }).result === true,
  );
}

export function authorize(source: DataSource, operation: Operation, planning: Planning): void {
  if (isAuthorized(source, operation, planning)) return;
  logRefusal(planning, whatIsMissing(source, operation, planning));
  const action = `${operation.type}${operation.id && ` "${operation.id}"`} on "${source.id}"`;
  const { caller, call } = planning;
  if (passesAccess(operation.access, caller, call.runtime) && !isGranted(source, operation, caller, call.runtime))
    throw forbidden(`The database does not permit you to use ${action}.`, "databaseDenied");
  throw operation.access.closed
    ? forbidden(
        `The operation ${action} is closed. ${operation.binding.closedMessage ?? ""}`.trimEnd(),
        "operationClosed",
      )
    : refusal(planning.caller, `use ${action}`);
}

function whatIsMissing(source: DataSource, operation: Operation, { caller, call }: Planning): string {
  const { access, type } = operation;
  if (access.closed || isSealed(source, caller)) return "an operation that is open to clients";
  if (!caller.user && (access.requiresAuthentication ?? call.runtime.requiresAuthentication)) return "a user";
  if (!hasRoles(caller, access.roles)) return missingRoles(caller, access.roles);
  if (lacksRole(source, caller, call.runtime)) return "a role from rowSecurity";
  if (!isGranted(source, operation, caller, call.runtime))
    return `a privilege of the database role ${call.runtime.rowSecurity?.identityOf(caller)?.role}`;
  return type === "validate" ? "the right to add or update" : "a true from the function in requires";
}

export function missingRoles(caller: Caller, rule: RoleRule): string {
  const roles = rule.find((list) => !hasRoles(caller, [list])) ?? [];
  return roles.length > 0 ? `one of the roles ${roles.join(", ")}` : "a right that no client has";
}

/** The client is told only that it may not. Whoever runs the server needs to know why. */
export function logRefusal(
  { call, caller, request }: Pick<Planning, "call" | "caller" | "request">,
  missing: string,
): void {
  const { dataSource, operationType, operationId } = request;
  const { requestId, user } = caller;
  call.runtime.log.info(
    { requestId, userId: user?.id, dataSource, operationType, operationId, missing },
    "A request was refused",
  );
}

export function refusal(caller: Caller, action: string): RequestError {
  if (caller.user) return forbidden(`You may not ${action}.`, "accessDenied");
  return new RequestError(`Sign in to ${action}.`, { status: "loginRequired" });
}

export function forbidden(message: string, reason: Reason): RequestError {
  return new RequestError(message, { status: "authorizationFailure", reason });
}
