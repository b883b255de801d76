import { resolveRelativeDate } from "../../dates/resolve-relative-date.ts";
import { type Declared, declared } from "../../descriptor/declared.ts";
import { namesIn } from "../../descriptor/name-list.ts";
import type { Place } from "../../descriptor/place.ts";
import { type RowRuleDescriptor, type RuleOperation, ruleOperations } from "../../descriptor/row-rule-descriptor.ts";
import { callerVariable } from "../caller-variables.ts";
import type { DataSource, Relation } from "../catalog.ts";
import { checkDeclaredCriteria } from "../check/check-criteria.ts";
import { type Compilation, findField, type SourceDraft } from "../compile/draft.ts";
import { checkEnforceable } from "./check-enforceable.ts";
import { criteriaReads, pathReads } from "./criteria-reads.ts";
import type { RowRule, RuleRead } from "./row-rule.ts";

/** Gives each source its row rules, and refuses those that could not be enforced. */
export function compileRowRules(compilation: Compilation): void {
  const places = new Map<RowRule, Place>();
  const drafts = [...compilation.drafts.values()];
  for (const owner of drafts) {
    if (owner.declared.value.serverType === "generic") {
      refuseWithoutRows(owner);
      continue;
    }
    owner.source.rowRules = owner.ruleOwners.map(({ value: { id, rowRules = [] }, at }) =>
      rowRules.map((descriptor, index) => {
        const declaration = declared(descriptor, at("rowRules").at(index));
        const rule = compileRule(declaration, `rowRules[${index}] of "${id}"`, owner, compilation);
        checkEnforceable(rule, declaration.place, owner, compilation);
        places.set(rule, declaration.place);
        return rule;
      }),
    );
  }
  for (const { source } of drafts) refuseCircles(source, places);
}

/** One with no operations only describes records, or is there to be inherited from. */
function refuseWithoutRows({ ruleOwners, bindings, source }: SourceDraft): void {
  if (bindings.every(({ value }) => value.operationType === "validate" || value.requires === false)) return;
  const advice = "Use requiresRole or requires, or give it a store.";
  for (const owner of ruleOwners)
    owner.at("rowRules").report(`cannot be enforced on "${source.id}", whose rows only its own code sees. ${advice}`);
}

function compileRule(
  declaration: Declared<RowRuleDescriptor>,
  name: string,
  owner: SourceDraft,
  compilation: Compilation,
): RowRule {
  const { operations = ruleOperations, roles, where, check, viaOperation = "update", message } = declaration.value;
  warnOfUnusedParts(declaration);
  const via = findVia(declaration, owner, compilation);
  const reads = via ? pathReads([{ relation: via, toMany: false }], false, false) : [];
  for (const part of ["where", "check"] as const) {
    const [criteria, place] = [declaration.value[part], declaration.at(part)];
    if (typeof criteria !== "object" || !checkVariables(criteria, place)) continue;
    if (!checkDeclaredCriteria(criteria, place, owner, compilation)) continue;
    const read = (): RuleRead[] => criteriaReads(criteria, owner.source, (id) => compilation.drafts.get(id)?.source);
    reads.push(...(place.attempt(read) ?? []));
  }
  // With no database at hand the key may be unknown. Such a rule must not come to allow every row.
  const isWhole = via !== undefined || declaration.value.via === undefined;
  return {
    name,
    descriptor: declaration.value,
    operations: isWhole ? operations : [],
    roles: roles === undefined ? undefined : namesIn(roles),
    where,
    check: check ?? where,
    via,
    viaOperation,
    message,
    reads,
  };
}

const anyCalendar = { now: 0, timeZone: "UTC", firstDayOfWeek: 0 };

/** A misspelt variable would be text, which nothing equals and so everything differs from. */
function checkVariables(part: unknown, place: Place): boolean {
  if (typeof part === "object" && part !== null) return Object.values(part).every((one) => checkVariables(one, place));
  if (typeof part !== "string" || !/^\$[a-z]/i.test(part)) return true;
  if (callerVariable(part) || resolveRelativeDate(part, anyCalendar, "start")) return true;
  const what = "$userId, $tenantId, $claims.NAME or a relative date";
  return place.reportUnknown(part, what, ["$userId", "$tenantId"]) ?? false;
}

function warnOfUnusedParts({ value, at }: Declared<RowRuleDescriptor>): void {
  const { operations = ruleOperations, where, check, via, viaOperation, message } = value;
  const isFor = (...types: RuleOperation[]): boolean => types.some((type) => operations.includes(type));
  if (check && !isFor("add", "update")) at("check").warn("has no effect, since only an add or an update is checked.");
  if (where && check && !isFor("fetch", "update", "remove"))
    at("where").warn("has no effect beside check, since an add has no stored row. Put both in check.");
  if (viaOperation && !via) at("viaOperation").report("needs via.");
  if (message && !((where || check) && isFor("add", "update", "remove")))
    at("message").warn("is never shown, since it explains only a where or a check that refuses a write.");
}

function findVia(
  rule: Declared<RowRuleDescriptor>,
  owner: SourceDraft,
  compilation: Compilation,
): Relation | undefined {
  const place = rule.at("via");
  const field = rule.value.via === undefined ? undefined : findField(owner, rule.value.via, place)?.field;
  if (!field) return undefined;
  const using = owner.source.parents.filter(({ childFields }) => childFields.includes(field));
  // Composite keys tend to share their first field, such as a tenant.
  const ending = using.filter(({ childFields }) => childFields.at(-1) === field);
  const [relation, ...others] = ending.length > 0 ? ending : using;
  if (relation && others.length === 0) return relation;
  if (relation) {
    const parents = [relation, ...others].map(({ parent }) => `"${parent.id}"`).join(" and ");
    return place.report(`names "${field.name}", which refers to ${parents}. Choose one with the field's foreignKey.`);
  }
  if (field.multiple) return place.report(`names "${field.name}", which is a list of keys. It needs a single parent.`);
  if (compilation.unconfirmed) return undefined;
  return place.report(`names "${field.name}", which is no foreign key to a data source. Give it a foreignKey.`);
}

function refuseCircles(start: DataSource, places: ReadonlyMap<RowRule, Place>): void {
  const seen = new Set<DataSource>();
  const wayBack = (source: DataSource): string[] | undefined => {
    if (source === start) return [source.id];
    if (seen.has(source)) return undefined;
    seen.add(source);
    for (const { via } of source.rowRules.flat()) {
      const rest = via && wayBack(via.parent);
      if (rest) return [source.id, ...rest];
    }
    return undefined;
  };
  for (const rule of start.rowRules.flat()) {
    const way = rule.via && wayBack(rule.via.parent);
    if (way)
      places
        .get(rule)
        ?.at("via")
        .report(`goes round in a circle: ${[start.id, ...way].join(", ")}.`);
  }
}
