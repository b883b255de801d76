import { fillVariables } from "../../model/catalog/caller-variables.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import { joinedFields } from "../../model/catalog/relations.ts";
import { blindRead, blindVia } from "../../model/catalog/rules/blind-reads.ts";
import { appliesTo, type RowRule, ruleListsOf } from "../../model/catalog/rules/row-rule.ts";
import { allOf, always, anyOf, isAlways, isNever, never } from "../../model/criteria/filter.ts";
import type { RuleCondition, RuleOperation } from "../../model/descriptor/row-rule-descriptor.ts";
import type { RequestError } from "../../model/errors.ts";
import type { Planning } from "../call/planning.ts";
import { anyLinked, fieldTerm, type RowFilter } from "../query.ts";
import { forbidden, logRefusal } from "./authorize.ts";
import { conditionFilter } from "./rule-condition.ts";
import type { View } from "./view.ts";

/** What one of a source's `rowRules` comes to for a caller and an operation. */
export interface Grant {
  readonly rule: RowRule;
  /** On the stored row, and on the written one. */
  readonly via: RowFilter;
  /** On the stored row. */
  readonly where: RowFilter;
  /** On the written row. */
  readonly check: RowFilter;
}

/** A row needs a grant of each list. */
export type Grants = readonly (readonly Grant[])[];

const unbound: Grants = [];

const noGrants = (): Map<View, Map<string, Grants>> => new Map();

/** A call asks each of the app's functions once for an operation, so that all its statements agree. */
export function grantsOf(view: View, source: DataSource, operation: RuleOperation): Grants {
  const lists = ruleListsOf(source);
  if (lists.length === 0 || view.caller.isServer) return unbound;
  const byView = view.call.memo(noGrants);
  const known = byView.get(view) ?? new Map<string, Grants>();
  const key = `${operation} ${source.id}`;
  const grants =
    known.get(key) ?? lists.flatMap((list) => compileList(list, view, source.auditOf ?? source, operation));
  byView.set(view, known.set(key, grants));
  return grants;
}

/** The stored rows for which some rule of each list holds. */
export function admitted(grants: Grants): RowFilter {
  if (grants.length === 0) return always;
  const ofList = (list: readonly Grant[]): RowFilter =>
    anyOf(
      list.filter(({ via, where }) => !isNever(via) && !isNever(where)).map(({ via, where }) => allOf([via, where])),
    );
  return allOf(grants.map(ofList));
}

/** The list, or nothing where one of its rules allows every row. */
function compileList(list: readonly RowRule[], view: View, source: DataSource, operation: RuleOperation): Grants {
  const grants: Grant[] = [];
  for (const rule of list) {
    if (!appliesTo(rule, operation, view.caller)) continue;
    const lacksVariable = [rule.where, rule.check].some(
      (part) => typeof part === "object" && !fillVariables(part, source, view.caller.user),
    );

    // Its operations are closed, but it is also asked who may name a parent, and what SQL of the app's may see.
    if (view.call.runtime.rowSecurity && (blindRead(rule.reads) || (operation !== "fetch" && blindVia(rule)))) continue;
    const filterOf = (condition?: RuleCondition): RowFilter => {
      if (lacksVariable) return never;
      return condition
        ? orNothing(rule, view, () => conditionFilter(condition, view, source, operation !== "fetch"))
        : always;
    };
    const via = orNothing(rule, view, () => viaFilter(rule, view, operation));
    const where = operation === "add" ? always : filterOf(rule.where);
    const isChecked = operation === "add" || operation === "update";
    const check = !isChecked
      ? always
      : operation === "update" && rule.check === rule.where
        ? where
        : filterOf(rule.check);
    if ([via, where, check].every(isAlways)) return [];
    grants.push({ rule, via, where, check });
  }
  return [grants];
}

function viaFilter({ via, viaOperation }: RowRule, view: View, operation: RuleOperation): RowFilter {
  if (!via) return always;
  const { parent } = via;
  const parents = operation === "fetch" || viaOperation === "fetch" ? view.readable(parent) : view.updatable(parent);
  if (!parents || isNever(parents)) return never;
  const links = joinedFields(via).map((pair) => ({ outer: fieldTerm(pair.child), inner: fieldTerm(pair.parent) }));
  return anyLinked(parent, parents, links);
}

/** Other rules may still allow the request, so a fault of the app's does not fail it. */
function orNothing({ name }: RowRule, { call, caller }: View, compile: () => RowFilter): RowFilter {
  try {
    return compile();
  } catch (err) {
    call.runtime.log.error(
      { err, rule: name, requestId: caller.requestId },
      "A row rule failed, and so allows nothing",
    );
    return never;
  }
}

/** `failed` has the rules of one list that were for this caller, each with the first of its parts that did not hold. */
export function ruleRefusal(
  planning: Planning,
  source: DataSource,
  operation: RuleOperation,
  failed: readonly (readonly [RowRule, "via" | "where" | "check"])[],
): RequestError {
  const forOthers = ruleListsOf(source)
    .flat()
    .filter((rule) => rule.operations.includes(operation) && !appliesTo(rule, operation, planning.caller));
  const missing = [
    ...failed.map(([{ name }, part]) => `the ${part} of ${name}`),
    ...forOthers.map(({ name, roles = [] }) => `one of the roles ${roles.join(", ")} for ${name}`),
  ];
  logRefusal(planning, missing.join(", or ") || `a rule in rowRules for ${operation}`);
  const { message } = failed.find(([rule, part]) => rule.message && part !== "via")?.[0] ?? {};
  return forbidden(message ?? `You may not ${operation} this record of "${source.id}".`, "deniedByRule");
}
