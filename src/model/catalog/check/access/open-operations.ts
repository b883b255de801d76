import type { Criteria } from "../../../criteria/criteria.ts";
import { flattenCriteria } from "../../../criteria/flatten-criteria.ts";
import type { RuleCondition, RuleOperation } from "../../../descriptor/row-rule-descriptor.ts";
import type { DSRecord } from "../../../values/value.ts";
import { asAdvanced } from "../../as-advanced.ts";
import type { DataSource } from "../../catalog.ts";
import type { DeclaredCriterion, Operation } from "../../operation.ts";
import { sharesTable } from "../../relations.ts";
import type { SourceNamed } from "../../rules/follow-name.ts";
import type { RowRule } from "../../rules/row-rule.ts";
import { type FieldTest, type Lookup, lookupsOf, type Need, testsOf } from "./lookups.ts";

/** One way in which a caller who was granted nothing can use an operation: all that it asks of the row itself. */
export interface Opening {
  readonly stored: readonly Need[];
  readonly written: readonly Need[];
}

export interface Assumptions {
  readonly sourceNamed: SourceNamed;
  /** The caller is named in a row of this table, as the least of a project's members is. */
  readonly memberOf?: DataSource;
}

const unconditional: Opening = { stored: [], written: [] };

/** It needs no role, and neither the app's code nor PostgreSQL's policies have a say in it. */
export function isForAnyCaller({ security }: DataSource, { type, access, binding, criteria }: Operation): boolean {
  if (security && (security.isPersonal || !security.callers.some(({ operations }) => operations.includes(type))))
    return false;
  const hasCode = binding.handler ?? binding.customSQL ?? binding.whereClause;
  const isComputed = criteria.some(({ value, start, end }) => [value, start, end].some((v) => v?.kind === "function"));
  // With no database at hand, those on derived fields are missing.
  const isUnknown = criteria.length < (binding.criteria?.length ?? 0);
  const isOpen = !access.closed && access.roles.length + access.conditions.length === 0;
  return isOpen && !hasCode && !isComputed && !isUnknown;
}

/** Empty where the operation takes a role, a function's consent, or some other row that grants it. */
export function openingsOf(source: DataSource, operation: Operation, given: Assumptions): Opening[] {
  const { type, criteria } = operation;
  if (type === "custom" || type === "validate" || !isForAnyCaller(source, operation)) return [];
  if (source.descriptor.ownerIdField && !source.ownerField) return [];
  const owned: Need[] = source.ownerField ? [[{ field: source.ownerField, against: "user" }]] : [];
  const ofRules = (wanted: RuleOperation): Opening[][] =>
    source.rowRules.map((list) => list.flatMap((rule) => ruleOpenings(rule, wanted, source, given)));
  const parts = [
    [{ stored: [...owned, ...criteria.map((one) => [declaredTest(one)])], written: [] }],
    type === "add" ? [unconditional] : asStored(ownNeeds(source.descriptor.implicitCriteria, source, given)),
    ...ofRules(type),
    // A row that cannot be fetched cannot be changed.
    ...(type === "update" || type === "remove" ? ofRules("fetch") : []),
  ];
  return parts.reduce(both);
}

/** The criteria of which one must hold. */
export function alternativesOf(condition: Criteria | DSRecord, source: DataSource): readonly Criteria[] {
  const criteria = flattenCriteria(asAdvanced(condition, source));
  return criteria.operator === "or" ? (criteria.criteria ?? []) : [criteria];
}

export function declaredTest({ field, operator, value }: DeclaredCriterion): FieldTest {
  if (value?.kind === "userId" || value?.kind === "claim") return { field, against: "user" };
  if (value?.kind === "tenantId") return { field, against: "tenant" };
  const isListed = value?.kind === "constant" && (operator === "equals" || operator === "inSet");
  return { field, against: "data", values: isListed ? [value.value].flat() : undefined };
}

function ruleOpenings(rule: RowRule, type: RuleOperation, source: DataSource, given: Assumptions): Opening[] {
  if (rule.roles || !rule.operations.includes(type) || !hasOpenParent(rule, type, given)) return [];
  const stored = ownNeeds(type === "add" ? undefined : rule.where, source, given);
  const written = ownNeeds(type === "add" || type === "update" ? rule.check : undefined, source, given);
  return both(
    asStored(stored),
    written.map((needs) => ({ stored: [], written: needs })),
  );
}

function hasOpenParent({ via, viaOperation }: RowRule, type: RuleOperation, given: Assumptions): boolean {
  if (!via) return true;
  const operation = via.parent.operations[type === "fetch" ? type : viaOperation].get("");
  const openings = operation ? openingsOf(via.parent, operation, given) : [];
  return openings.some(({ stored }) => stored.flat().every(({ against }) => against === "tenant"));
}

/** What each alternative asks of the row, if it asks nothing of other rows that the caller lacks. */
function ownNeeds(condition: RuleCondition | undefined, source: DataSource, given: Assumptions): (readonly Need[])[] {
  if (condition === undefined) return [[]];
  if (typeof condition === "function") return [];
  return alternativesOf(condition, source).flatMap((criteria) => {
    const [own, ...related] = lookupsOf(criteria, source, given.sourceNamed) ?? [];
    const asked = related.filter(({ needs }) => needs.length > 0);
    const isMet = related.length === 0 || (asked.length > 0 && asked.every((one) => isMembership(one, given)));
    return own && isMet ? [own.needs] : [];
  });
}

function isMembership(lookup: Lookup, { memberOf }: Assumptions): boolean {
  const isThatTable = memberOf !== undefined && sharesTable(lookup.source, memberOf);
  return isThatTable && !lookup.isNegated && testsOf(lookup, "data").length === 0;
}

function asStored(alternatives: readonly (readonly Need[])[]): Opening[] {
  return alternatives.map((stored) => ({ stored, written: [] }));
}

function both(these: readonly Opening[], those: readonly Opening[]): Opening[] {
  return these.flatMap((a) =>
    those.map((b) => ({ stored: [...a.stored, ...b.stored], written: [...a.written, ...b.written] })),
  );
}
