import type { JWTPayload } from "jose";
import type { User } from "../../model/caller.ts";
import { readClaim } from "../../model/catalog/caller-variables.ts";
import { CallError } from "../../model/errors.ts";
import { type DSRecord, isList } from "../../model/values/value.ts";
import type { AuthOptions } from "../server-options.ts";

export function userFromClaims(payload: JWTPayload, names: AuthOptions["claims"] = {}): User {
  const claims = payload as DSRecord;
  const { userId = "sub", roles = "roles", tenant = "tenant" } = names;
  const id = readId(claims, userId);
  if (id === undefined) throw badClaim(userId, "is missing");
  return { id, roles: readRoles(claims, roles), tenant: readId(claims, tenant), claims };
}

function readId(claims: DSRecord, name: string): string | undefined {
  const value = readClaim(claims, name) ?? "";
  if (value === "") return undefined;
  // A number past 2^53 was rounded in parsing, and may now be somebody else's id.
  if (typeof value === "string" || Number.isSafeInteger(value)) return String(value);
  throw badClaim(name, "must be a string or a whole number below 2^53");
}

function readRoles(claims: DSRecord, name: string): readonly string[] {
  const value = readClaim(claims, name) ?? [];
  const roles = isList(value) ? value : [value];
  if (roles.every((role) => typeof role === "string")) return roles;
  throw badClaim(name, "must be a list of strings");
}

function badClaim(name: string, problem: string): CallError {
  return new CallError("unauthenticated", `The bearer token's "${name}" claim ${problem}.`, { reason: "invalidToken" });
}
