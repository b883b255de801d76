import type { User } from "../caller.ts";
import type { Criteria, Subquery } from "../criteria/criteria.ts";
import { type DSRecord, getField, isList, isRecord, type Value } from "../values/value.ts";
import type { DataSource } from "./catalog.ts";
import { isAdvanced } from "./is-advanced.ts";

/** What a rule can know of who is calling: `$userId`, `$tenantId` or `$claims.NAME`. */
export type CallerVariable =
  { readonly kind: "userId" | "tenantId" } | { readonly kind: "claim"; readonly name: string };

export function callerVariable(value: Value | undefined): CallerVariable | undefined {
  if (value === "$userId") return { kind: "userId" };
  if (value === "$tenantId") return { kind: "tenantId" };
  const name = typeof value === "string" ? /^\$claims\.(.+)/s.exec(value)?.[1] : undefined;
  return name === undefined ? undefined : { kind: "claim", name };
}

/** Undefined where the caller has none. An empty text is none, since every text contains it. A record is no value. */
export function callerValue(variable: CallerVariable, user: User | undefined): Value | undefined {
  const value =
    variable.kind === "claim"
      ? readClaim(user?.claims, variable.name)
      : variable.kind === "userId"
        ? user?.id
        : user?.tenant;
  const isPlain = (one: Value | undefined): boolean => one !== undefined && one !== "" && typeof one !== "object";
  return (value !== undefined && isList(value) ? value.every(isPlain) : isPlain(value)) ? value : undefined;
}

/** A dot may reach into a claim or be part of its name, because some providers name their claims with URLs. */
export function readClaim(claims: Value | undefined, name: string): Value | undefined {
  if (claims === undefined || !isRecord(claims)) return undefined;
  if (Object.hasOwn(claims, name)) return claims[name];
  for (let dot = name.indexOf("."); dot >= 0; dot = name.indexOf(".", dot + 1)) {
    const value = readClaim(getField(claims, name.slice(0, dot)), name.slice(dot + 1));
    if (value !== undefined) return value;
  }
  return undefined;
}

/** Whether there is such a variable anywhere in some criteria, of either form. */
export function hasCallerVariable(criteria: unknown): boolean {
  if (typeof criteria === "string") return callerVariable(criteria) !== undefined;
  return typeof criteria === "object" && criteria !== null && Object.values(criteria).some(hasCallerVariable);
}

/** Criteria with each criterion that has a variable among its own values replaced. */
export function replaceVariables(criteria: Criteria, replace: (criterion: Criteria) => Criteria): Criteria {
  const inQuery = (query?: Subquery): Subquery | undefined =>
    query?.criteria ? { ...query, criteria: replaceVariables(query.criteria, replace) } : query;
  const { criteria: parts, fieldQuery, valueQuery, value, start, end } = criteria;
  const replaced = {
    ...criteria,
    ...(parts && { criteria: parts.map((part) => replaceVariables(part, replace)) }),
    ...(fieldQuery && { fieldQuery: inQuery(fieldQuery) }),
    ...(valueQuery && { valueQuery: inQuery(valueQuery) }),
  };
  return [value, start, end].flat().some(callerVariable) ? replace(replaced) : replaced;
}

/**
 * Criteria of either form, with the caller's values in them. Undefined if one is missing: they then allow nothing.
 * `isText` says which strings stand for themselves although they look like variables.
 */
export function fillVariables(
  criteria: Criteria | DSRecord,
  source: DataSource,
  user: User | undefined,
  isText?: (value: Value) => boolean,
): Criteria | DSRecord | undefined {
  if (!hasCallerVariable(criteria)) return criteria;
  let isWhole = true;
  const fill = (declared: Value): Value => {
    if (isList(declared)) return declared.flatMap(fill);
    const variable = callerVariable(declared);
    const value = variable && !isText?.(declared) ? callerValue(variable, user) : declared;
    isWhole &&= value !== undefined;
    return value ?? null;
  };
  const fillEach = <T extends object>(part: T, names: readonly string[]): T => ({
    ...part,
    ...Object.fromEntries(
      Object.entries(part).flatMap(([name, value]) => (names.includes(name) ? [[name, fill(value)]] : [])),
    ),
  });
  const filled = isAdvanced(criteria, source)
    ? replaceVariables(criteria, (criterion) => fillEach(criterion, ["value", "start", "end"]))
    : fillEach(criteria, Object.keys(criteria));
  return isWhole ? filled : undefined;
}
