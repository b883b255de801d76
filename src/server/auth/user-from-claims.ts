import type { User } from "../../model/caller.ts";
import { readClaim } from "../../model/catalog/caller-variables.ts";
import { CallError } from "../../model/errors.ts";
import { type DSRecord, isList, isRecord, type Value } from "../../model/values/value.ts";
import type { AuthOptions } from "./auth-options.ts";

/** OAuth's claims, in which spaces separate the names. In any other claim a space is part of a role's name. */
const scopeClaims = ["scope", "scp"];

export function userFromClaims(claims: DSRecord, names: AuthOptions["claims"] = {}): User {
  const { userId = "sub", roles = "roles", tenant = "tenant" } = names;
  const id = asId(readClaim(claims, userId), userId);
  if (id === undefined) throw badClaim(userId, "is missing");
  const allRoles = [roles].flat().flatMap((name) => readRoles(claims, name));
  return { id, roles: [...new Set(allRoles)], tenant: readTenant(claims, tenant), claims };
}

function asId(value: Value | undefined, name: string): string | undefined {
  if ((value ?? "") === "") return undefined;
  // A number past 2^53 was rounded in parsing, and may now be somebody else's id.
  if (typeof value === "string" || Number.isSafeInteger(value)) return String(value);
  throw badClaim(name, "must be a string or a whole number below 2^53");
}

function readTenant(claims: DSRecord, name: string): string | undefined {
  const value = readClaim(claims, name) ?? [];
  if (!isList(value)) return asId(value, name);
  if (value.length > 1) throw badClaim(name, "names several tenants, and a call is for one");
  return asId(value[0], name);
}

function readRoles(claims: DSRecord, name: string): readonly string[] {
  const value = readClaim(claims, name) ?? [];
  if (typeof value === "string" && scopeClaims.includes(name)) return value.split(" ").filter(Boolean);
  return (isList(value) ? value : [value]).flatMap((item) => {
    if (typeof item === "string") return item;
    // Any other value, as in { admin: false }, may mean that the role is withheld.
    if (isRecord(item) && Object.values(item).every((one) => one === true || isRecord(one))) return Object.keys(item);
    throw badClaim(name, "must be a list of strings, or an object with an object or true for each role");
  });
}

function badClaim(name: string, problem: string): CallError {
  return new CallError("unauthenticated", `The bearer token's "${name}" claim ${problem}.`, { reason: "invalidToken" });
}
