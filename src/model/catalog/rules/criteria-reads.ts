import type { Criteria, Subquery } from "../../criteria/criteria.ts";
import { isLogical, operators } from "../../criteria/operators.ts";
import { invalidRequest } from "../../errors.ts";
import { type DSRecord, isList } from "../../values/value.ts";
import type { DataSource, Hop } from "../catalog.ts";
import { hopTarget } from "../find-path.ts";
import { isAdvanced } from "../is-advanced.ts";
import { joinedFields } from "../relations.ts";
import { followName, pathTo, type SourceNamed } from "./follow-name.ts";
import type { RuleRead } from "./row-rule.ts";

/** Where a criterion stands. */
interface Site {
  readonly source: DataSource;
  readonly isRelated: boolean;
  /** Under an odd number of negations. Inside a subquery whose value is used, there is no telling. */
  readonly negation: boolean | "unknown";
}

/** A condition that some child must meet: the hops that lead to the children, and the name that it has for them. */
interface ChildTest {
  readonly hops: readonly Hop[];
  readonly name: string;
}

/**
 * The fields that a rule's criteria read. Throws a `RequestError` where they do not say which child they mean, unless
 * `isLenient`. A name that leads nowhere is skipped, and left for whoever resolves the criteria to report.
 */
export function criteriaReads(
  criteria: Criteria | DSRecord,
  source: DataSource,
  sourceNamed: SourceNamed,
  { isLenient = false } = {},
): RuleRead[] {
  const walk = new ReadsWalk(sourceNamed, isLenient);
  walk.criteria(asAdvanced(criteria, source), { source, isRelated: false, negation: false });
  return isLenient ? walk.reads : [...walk.reads, ...implicitReads(walk.reads, sourceNamed)];
}

/** A rule counts only those related rows that their source's `implicitCriteria` show, so it reads what those read. */
function implicitReads(reads: readonly RuleRead[], sourceNamed: SourceNamed): RuleRead[] {
  const walk = new ReadsWalk(sourceNamed, true);
  const related = reads.filter(({ isRelated }) => isRelated);
  for (const source of new Set(related.map((read) => read.source))) {
    const { implicitCriteria } = source.descriptor;
    const negation = related.some((read) => read.source === source && read.isNegated) && "unknown";
    if (implicitCriteria) walk.criteria(asAdvanced(implicitCriteria, source), { source, isRelated: true, negation });
  }
  return walk.reads;
}

/** The keys that are compared on the way along some hops. */
export function pathReads(hops: readonly Hop[], isRelated: boolean, isNegated: boolean): RuleRead[] {
  return hops.flatMap(({ relation, toMany }, at) =>
    joinedFields(relation).flatMap(({ child, parent }) => {
      const isBeyond = isRelated || at > 0;
      return [
        { source: relation.child, field: child, isRelated: isBeyond || toMany, isNegated },
        { source: relation.parent, field: parent, isRelated: isBeyond || !toMany, isNegated },
      ];
    }),
  );
}

function asAdvanced(match: Criteria | DSRecord, source: DataSource): Criteria {
  if (isAdvanced(match, source)) return match;
  const criteria = Object.entries(match).map(([fieldName, value]) => ({
    fieldName,
    operator: (isList(value) ? value : [value]).includes(null) ? "isNull" : "equals",
  }));
  return { operator: "and", criteria };
}

class ReadsWalk {
  readonly reads: RuleRead[] = [];
  readonly #sourceNamed: SourceNamed;
  readonly #isLenient: boolean;

  constructor(sourceNamed: SourceNamed, isLenient: boolean) {
    this.#isLenient = isLenient;
    this.#sourceNamed = sourceNamed;
  }

  criteria(criteria: Criteria, site: Site): ChildTest[] {
    const { operator: id, fieldName, fieldQuery, valueQuery, value } = criteria;
    if (isLogical(id)) {
      const parts = (criteria.criteria ?? []).map((part) => this.criteria(part, negated(site, id === "not")));
      if (id === "and" && !this.#isLenient) refuseSharedPaths(parts);
      return parts.flat();
    }
    const operator = operators.get(id);
    const inner = negated(site, operator?.negated === true);
    const unknown: Site = { ...site, negation: "unknown" };
    if (fieldQuery) this.#subquery(fieldQuery, operator?.family === "exists" ? inner : unknown);
    if (valueQuery) this.#subquery(valueQuery, operator?.family === "set" ? inner : unknown);
    const asksForNull = operator?.family === "null" || operator?.family === "blank";
    const names = [fieldName, operator?.onField ? value : undefined].filter((name) => typeof name === "string");
    return names.flatMap((name) => this.#name(name, inner, asksForNull));
  }

  #name(name: string, site: Site, asksForNull = false): ChildTest[] {
    const found = followName(site.source, name, this.#sourceNamed);
    if (!found) return [];
    const { hops, field, isSummed } = found;
    const many = hops.findIndex(({ toMany }) => toMany);
    if (asksForNull && many >= 0 && !isSummed && !this.#isLenient)
      throw invalidRequest(`"${name}" has a value for each child, so it is never null. ${cure(hops, many)}`);
    // A missing parent makes a test unknown, which no negation turns true. But it does make a null.
    const { negation } = negated(site, asksForNull);
    const isNegated = isSummed || (many < 0 && !asksForNull && !site.isRelated ? false : negation !== false);
    const last = hops.at(-1);
    const source = last ? hopTarget(last) : site.source;
    this.reads.push(...pathReads(hops, site.isRelated, isNegated));
    this.reads.push({ source, field, isRelated: site.isRelated || last !== undefined, isNegated });
    return many < 0 || isSummed ? [] : [{ hops: hops.slice(0, many + 1), name }];
  }

  #subquery(query: Subquery, outer: Site): void {
    const source = this.#sourceNamed(query.dataSource);
    if (!source) return;
    const isSummed = Boolean(query.summaries?.length || query.groupBy?.length);
    const site: Site = { source, isRelated: true, negation: isSummed ? "unknown" : outer.negation };
    const isNegated = site.negation !== false;
    const via = query.queryFK?.split(".").reverse() ?? [];
    const hops = query.queryFK === "*none*" ? [] : (pathTo(outer.source, [source.id], via, true) ?? []);
    this.reads.push(...pathReads(hops, outer.isRelated, isNegated));
    const [anyField] = [...source.primaryKey, ...source.fields];
    if (anyField && hops.length === 0) this.reads.push({ source, field: anyField, isRelated: true, isNegated });
    const { queryOutput, groupBy = [], sortBy = [], summaries = [] } = query;
    const sorted = sortBy.map((key) => key.replace(/^-/, ""));
    for (const name of [queryOutput, ...groupBy, ...sorted, ...summaries.map(({ field }) => field)])
      if (name !== undefined) this.#name(name, site);
    if (query.criteria) this.criteria(query.criteria, site);
  }
}

function negated(site: Site, isNegated: boolean): Site {
  return isNegated && site.negation !== "unknown" ? { ...site, negation: !site.negation } : site;
}

function refuseSharedPaths(parts: readonly (readonly ChildTest[])[]): void {
  const isSame = (a: readonly Hop[], b: readonly Hop[]): boolean =>
    a.length === b.length &&
    a.every(({ relation, toMany }, at) => relation === b[at]?.relation && toMany === b[at].toMany);
  for (const [at, tests] of parts.entries()) {
    const earlier = parts.slice(0, at).flat();
    for (const { hops, name } of tests) {
      const other = earlier.find((test) => isSame(test.hops, hops));
      if (!other) continue;
      const problem = `"${other.name}" and "${name}" could be matched by different children.`;
      throw invalidRequest(`${problem} ${cure(hops, hops.length - 1)}`);
    }
  }
}

function cure(hops: readonly Hop[], many: number): string {
  return `Use the operator exists, with the conditions in a fieldQuery on "${hopTarget(hops[many] as Hop).id}".`;
}
