import type { Criteria, Subquery } from "../../../criteria/criteria.ts";
import { isLogical, operators } from "../../../criteria/operators.ts";
import type { Value } from "../../../values/value.ts";
import { callerVariable } from "../../caller-variables.ts";
import type { DataSource, Hop } from "../../catalog.ts";
import type { Field } from "../../field.ts";
import { hopTarget } from "../../find-path.ts";
import { followName, pathTo, type SourceNamed } from "../../rules/follow-name.ts";

/** What a condition asks of one field. */
export interface FieldTest {
  readonly field: Field;
  /** It is compared with the caller's id or a claim, with their tenant, or with something that is not theirs. */
  readonly against: "user" | "tenant" | "data";
  /** The constants that pass, where those can be listed. */
  readonly values?: readonly Value[];
}

/** A row must pass one of these. */
export type Need = readonly FieldTest[];

/** The rows of one source that a condition looks at. */
export interface Lookup {
  readonly source: DataSource;
  /** The row that is judged; one that a key refers to, which a new row cannot become; or any that is found. */
  readonly finds: "own" | "parent" | "any";
  /** The condition holds where there is no such row. */
  readonly isNegated: boolean;
  /** Its foreign keys on the way from the row that is judged. */
  readonly keys: Field[];
  readonly needs: Need[];
}

/** The row that is judged comes first. Undefined if a name leads nowhere, as it may with no database at hand. */
export function lookupsOf(
  criteria: Criteria,
  source: DataSource,
  sourceNamed: SourceNamed,
): readonly [own: Lookup, ...related: Lookup[]] | undefined {
  const own: Lookup = { source, finds: "own", isNegated: false, keys: [], needs: [] };
  const walk = new LookupWalk(sourceNamed);
  own.needs.push(...walk.needs(criteria, own, false));
  return walk.isLost ? undefined : [own, ...walk.related];
}

export function testsOf({ needs }: Lookup, against: FieldTest["against"]): FieldTest[] {
  return needs.flat().filter((test) => test.against === against);
}

class LookupWalk {
  readonly related: Lookup[] = [];
  isLost = false;
  readonly #sourceNamed: SourceNamed;

  constructor(sourceNamed: SourceNamed) {
    this.#sourceNamed = sourceNamed;
  }

  /** What the criteria ask of the row at hand. What they ask of other rows goes into `related`. */
  needs(criteria: Criteria, at: Lookup, isNegated: boolean): Need[] {
    const { operator: id, fieldName, fieldQuery, valueQuery } = criteria;
    if (isLogical(id)) {
      const parts = (criteria.criteria ?? []).flatMap((part) => this.needs(part, at, isNegated !== (id === "not")));
      return id === "and" || parts.length === 0 ? parts : [parts.flat()];
    }
    const operator = operators.get(id);
    const isInverse = isNegated !== (operator?.negated === true);
    for (const query of [fieldQuery, valueQuery]) if (query) this.#subquery(query, at, isInverse, criteria);
    return fieldName === undefined ? [] : this.#test(fieldName, criteria, at, isInverse);
  }

  #test(name: string, criteria: Criteria, at: Lookup, isInverse: boolean): Need[] {
    const found = followName(at.source, name, this.#sourceNamed);
    this.isLost ||= !found;
    if (!found) return [];
    const need = [fieldTest(found.field, criteria, isInverse)];
    if (found.hops.length === 0) return [need];
    this.#follow(found.hops, at, isInverse && found.hops.some(({ toMany }) => toMany)).needs.push(need);
    return [];
  }

  #subquery(query: Subquery, at: Lookup, isInverse: boolean, criterion: Criteria): void {
    const source = this.#sourceNamed(query.dataSource);
    const via = query.queryFK?.split(".").reverse() ?? [];
    const hops = source && (query.queryFK === "*none*" ? [] : pathTo(at.source, [source.id], via, true));
    this.isLost ||= !hops;
    if (!source || !hops) return;
    const outputName = query.queryOutput ?? query.summaries?.[0]?.field;
    const output = outputName === undefined ? undefined : source.fieldsByName.get(outputName);
    const isList = query === criterion.valueQuery;
    const givesKey = isList && (!output || (output.primaryKey && source.primaryKey.length === 1));
    const lookup =
      hops.length > 0
        ? this.#follow(hops, at, isInverse)
        : this.#add(source, givesKey ? "parent" : "any", at.isNegated !== isInverse);
    if (output && isList && !givesKey) lookup.keys.push(output);
    if (output && !isList) lookup.needs.push([fieldTest(output, criterion, isInverse)]);
    if (query.criteria) lookup.needs.push(...this.needs(query.criteria, lookup, false));
  }

  #follow(hops: readonly Hop[], from: Lookup, isInverse: boolean): Lookup {
    let at = from;
    for (const hop of hops) {
      const next = this.#add(hopTarget(hop), hop.toMany ? "any" : "parent", from.isNegated !== isInverse);
      (hop.toMany ? next : at).keys.push(...hop.relation.childFields);
      at = next;
    }
    return at;
  }

  #add(source: DataSource, finds: Lookup["finds"], isNegated: boolean): Lookup {
    const lookup = { source, finds, isNegated, keys: [], needs: [] };
    this.related.push(lookup);
    return lookup;
  }
}

function fieldTest(field: Field, { operator, value, start, end }: Criteria, isInverse: boolean): FieldTest {
  const operands = [value, start, end].flat().filter((one) => one !== undefined);
  const variable = operands.map(callerVariable).find(Boolean);
  if (variable && !isInverse) return { field, against: variable.kind === "tenantId" ? "tenant" : "user" };
  const isListed = !isInverse && operands.length > 0 && (operator === "equals" || operator === "inSet");
  return { field, against: "data", values: isListed ? operands : undefined };
}
