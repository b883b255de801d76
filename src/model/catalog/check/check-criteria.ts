import type { Criteria, Subquery } from "../../criteria/criteria.ts";
import { recordScope } from "../../criteria/evaluate/record-scope.ts";
import { hasSearch } from "../../criteria/filter.ts";
import { builtInOperator, operators } from "../../criteria/operators.ts";
import { suits } from "../../criteria/operators-for.ts";
import { resolveCriteria } from "../../criteria/resolve/resolve-criteria.ts";
import { resolveMatch } from "../../criteria/resolve/resolve-match.ts";
import type { CriteriaScope, Subject } from "../../criteria/scope.ts";
import { checkShape } from "../../descriptor/check-shape.ts";
import { criteriaSchema } from "../../descriptor/criteria-schema.ts";
import type { Place } from "../../descriptor/place.ts";
import { invalidRequest } from "../../errors.ts";
import { didYouMean } from "../../nearest-name.ts";
import type { DSRecord } from "../../values/value.ts";
import { callerVariable, replaceVariables } from "../caller-variables.ts";
import { type Compilation, isOpen, type SourceDraft } from "../compile/draft.ts";
import type { Field } from "../field.ts";
import { findPath } from "../find-path.ts";
import { isAdvanced } from "../is-advanced.ts";
import type { DeclaredCriterion } from "../operation.ts";
import { stepsOf } from "../rules/follow-name.ts";
import { summaryType } from "../summary-type.ts";

/** One check of some criteria. */
interface Trial {
  readonly compilation: Compilation;
  /** It has relied on something that only the database could confirm, so a refusal proves nothing. */
  unsure: boolean;
}

/** Reports what is wrong with them, and tells whether nothing was. */
export function checkImplicitCriteria(owner: SourceDraft, compilation: Compilation): boolean {
  const criteria = owner.declared.value.implicitCriteria;
  return !criteria || checkDeclaredCriteria(criteria, owner.declared.at("implicitCriteria"), owner, compilation);
}

/** The same for any criteria of either form that may have the caller's variables in them. */
export function checkDeclaredCriteria(
  criteria: Criteria | DSRecord,
  place: Place,
  owner: SourceDraft,
  compilation: Compilation,
): boolean {
  if (isAdvanced(criteria, owner.source) && !checkShape(criteriaSchema, criteria, place)) return false;
  return attempt(place, compilation, (trial) => {
    const scope = sourceScope(owner, trial);
    // A variable has no value yet, so only what it is compared with, and how, can be checked.
    const standIn = ({ operator, fieldName, fieldQuery }: Criteria): Criteria => {
      checkOperator(operator, place, compilation);
      return fieldQuery ? { operator: "notNull", fieldQuery } : { operator: "notNull", fieldName };
    };
    if (isAdvanced(criteria, owner.source)) return resolveCriteria(replaceVariables(criteria, standIn), scope);
    const constants = Object.entries(criteria).map(([name, value]) => [
      name,
      [value].flat().some(callerVariable) ? null : value,
    ]);
    return resolveMatch(Object.fromEntries(constants), "exactCase", scope);
  });
}

/** Checks a validator's condition, which sees only these fields of one record. */
export function checkApplyWhen(
  criteria: Criteria,
  fields: readonly Field[],
  place: Place,
  owner: SourceDraft,
  compilation: Compilation,
): void {
  if (!checkShape(criteriaSchema, criteria, place)) return;
  attempt(place, compilation, (trial) => {
    const field = (name: string): Subject => ownField(name, fields, owner, trial);
    if (hasSearch(resolveCriteria(criteria, { ...recordScope([]), field })))
      throw invalidRequest('A condition is decided in memory, and "search" works only in PostgreSQL.');
  });
}

export function checkOperator(id: string, place: Place, compilation: Compilation): boolean {
  if (operators.has(id) || compilation.operators.has(id)) return true;
  place.reportUnknown(id, "an operator", [...operators.keys(), ...compilation.operators.keys()]);
  return false;
}

export function checkCriterion(
  criterion: DeclaredCriterion,
  place: Place,
  owner: SourceDraft,
  compilation: Compilation,
): void {
  const { field, operator: id } = criterion;
  if (!checkOperator(id, place.at("operator"), compilation)) return;
  const operator = builtInOperator(id, compilation.operators);
  attempt(place, compilation, (trial) => {
    const scope = sourceScope(owner, trial);
    const { type } = scope.field(field.name);
    if (operator && !suits(operator, type)) throw invalidRequest(`"${id}" does not suit the field's type, ${type}.`);
    const variables = [criterion.value, criterion.start, criterion.end];
    if (variables.some((variable) => variable && variable.kind !== "constant")) return;
    const [value, start, end] = variables.map((variable) =>
      variable?.kind === "constant" ? variable.value : undefined,
    );
    resolveCriteria({ fieldName: field.name, operator: id, value, start, end }, scope);
  });
}

function attempt(place: Place, compilation: Compilation, check: (trial: Trial) => void): boolean {
  const trial: Trial = { compilation, unsure: false };
  const passes = (): boolean => {
    check(trial);
    return true;
  };
  return place.attempt(passes, () => !trial.unsure) ?? false;
}

function sourceScope(owner: SourceDraft, trial: Trial): CriteriaScope<Subject> {
  return {
    ...recordScope([], { operators: trial.compilation.operators, nulls: "write" }),
    field(name) {
      const parts = name.split(".");
      const [first = ""] = parts;
      const isNested = owner.fields.get(first)?.field.fields !== undefined;
      if (parts.length === 1 || owner.fields.has(name) || isNested)
        return ownField(name, owner.source.fields, owner, trial);
      const { drafts, unconfirmed } = trial.compilation;
      const { through, via } = stepsOf(owner.source, parts.slice(0, -1), (id) => drafts.get(id)?.source);
      if (through.length === 0) {
        // It may be a foreign key that only the database knows.
        trial.unsure ||= unconfirmed && (owner.fields.has(first) || isOpen(owner));
        if (!owner.fields.has(first)) sourceNamed(first, trial);
        return ownField(name, owner.source.fields, owner, trial);
      }
      const related = reach(owner, through, via, trial);
      return sourceScope(related, trial).field(parts.slice(through.length).join("."));
    },
    subquery: (query, shape) => subquery(query, shape, owner, trial),
  };
}

function ownField(name: string, fields: readonly Field[], owner: SourceDraft, trial: Trial): Subject {
  const draft = owner.fields.get(name);
  trial.unsure ||= draft ? !draft.typed && trial.compilation.unconfirmed : isOpen(owner);
  const names = fields.map((field) => field.name);
  if (!name.includes(".") && !names.includes(name)) {
    throw invalidRequest(`"${owner.source.id}" has no field "${name}".${didYouMean(name, names)}`);
  }
  // Only clients are held to validOperators.
  return { ...recordScope(fields).field(name), validOperators: undefined };
}

function reach(from: SourceDraft, through: readonly string[], via: readonly string[], trial: Trial): SourceDraft {
  const target = sourceNamed(through.at(-1) ?? "", trial);
  try {
    findPath(from.source, through, via, undefined, { setting: "queryFK" });
  } catch (error) {
    if (!trial.compilation.unconfirmed) throw error;
  }
  return target;
}

function sourceNamed(id: string, { compilation: { drafts } }: Trial): SourceDraft {
  const found = drafts.get(id);
  if (!found) throw invalidRequest(`There is no data source "${id}".${didYouMean(String(id), drafts.keys())}`);
  return found;
}

function subquery(query: Subquery, shape: "value" | "list" | "exists", owner: SourceDraft, trial: Trial): Subject {
  const { dataSource: name, queryFK, queryOutput, criteria, summaries = [] } = query;
  const target =
    queryFK === "*none*" ? sourceNamed(name, trial) : reach(owner, [name], queryFK?.split(".") ?? [], trial);
  const scope = sourceScope(target, trial);
  if (criteria) resolveCriteria(criteria, scope);
  if (shape === "exists") return { name, type: "boolean", multiple: false };

  const summary = summaries.find(({ as, field }) => !queryOutput || queryOutput === (as ?? field ?? "count"));
  trial.unsure ||= !summary && !queryOutput && target.unconfirmed;
  const type = summary
    ? summaryType(summary.function, summary.field === undefined ? undefined : scope.field(summary.field))
    : scope.field(queryOutput ?? target.source.primaryKey[0]?.name ?? "");
  return { ...type, name, multiple: type.multiple || shape === "list" };
}
