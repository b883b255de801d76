import type { DataSource } from "../../../model/catalog/catalog.ts";
import { hasOwnFetch } from "../../../model/catalog/default-fetch.ts";
import type { RoleRule } from "../../../model/catalog/field.ts";
import type { Operation } from "../../../model/catalog/operation.ts";
import { type RowRule, ruleListsOf } from "../../../model/catalog/rules/row-rule.ts";
import type { OperationType } from "../../../model/request.ts";
import type { Config } from "../../config.ts";

export const nobody = "nobody";

/** What the server's settings add to the descriptors. */
export interface SignIn extends Pick<Config, "rowSecurity"> {
  readonly hasAuthentication: boolean;
}

/** Who may call an operation and get somewhere with it. */
export function wordCallers(
  source: DataSource,
  operation: Operation,
  { hasAuthentication, rowSecurity }: SignIn,
): string {
  const { access, type, binding, sql } = operation;
  const { security } = source.auditOf ?? source;
  if (access.closed) return nobody;
  if (source.auditOf && (hasOwnFetch(source.auditOf) || security?.isPersonal)) return nobody;
  const needsGrant = security !== undefined && !binding.handler && !sql && type !== "validate";
  if (needsGrant && !security.callers.some(({ operations }) => operations.includes(type))) return nobody;
  const needsFetch = type === "update" || type === "remove";
  const lists = [...rulesFor(source, type), ...(needsFetch ? rulesFor(source, "fetch") : [])];
  const ofRules = lists
    .filter((list) => list.every(({ roles }) => roles))
    .map((list) => list.flatMap(({ roles = [] }) => roles));
  const roles = [...access.roles, ...ofRules];
  if (roles.some((list) => list.length === 0)) return nobody;

  const { tenantIdField, ownerIdField } = source.descriptor;
  const barsVisitors = security !== undefined && rowSecurity?.anonymousRole === undefined;
  const needsUser =
    (access.requiresAuthentication ?? hasAuthentication) || tenantIdField || ownerIdField || barsVisitors;
  const callers = roles.length > 0 ? `users with ${wordRoles(roles)}` : needsUser ? "signed-in users" : "ANYONE";
  const conditions = [
    ...(access.conditions.length > 0 ? ["a function allows it"] : []),
    ...(needsGrant ? ["their database role has the privilege"] : []),
    ...(type === "validate" ? validateCondition(source) : []),
  ];
  return conditions.length > 0 ? `${callers}, if ${conditions.join(" and ")}` : callers;
}

/** For each list of `rowRules` that binds the source, the rules that are about this type of operation. */
export function rulesFor(source: DataSource, type: OperationType): RowRule[][] {
  if (type === "custom" || type === "validate") return [];
  return ruleListsOf(source).map((list) =>
    list.filter(({ descriptor }) => descriptor.operations?.includes(type) ?? true),
  );
}

export function wordRoles(rule: RoleRule): string {
  // A list says nothing beside one that is stricter.
  const needed = rule.filter(
    (list) => !rule.some((other) => other.length < list.length && other.every((role) => list.includes(role))),
  );
  const lists = needed.map((list) => [...new Set(list)].map((role) => JSON.stringify(role)).join(" or "));
  return [...new Set(lists)].map((list) => `the role ${list}`).join(", and ");
}

function validateCondition({ operations: { add, update, fetch } }: DataSource): string[] {
  if (add.size + update.size > 0) return ["they may add or update"];
  return fetch.size > 0 ? ["they may fetch"] : [];
}
