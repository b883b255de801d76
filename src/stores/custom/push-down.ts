import type { Query, RowFilter, SortKey } from "../../engine/query.ts";
import { allOf, hasSearch } from "../../model/criteria/filter.ts";
import type { StoreAbilities, StoreCriterion, StoreOperator, StoreQuery } from "../../model/custom-store.ts";
import { invalidRequest } from "../../model/errors.ts";
import { type DSRecord, getField, isList, sameValue, setField } from "../../model/values/value.ts";
import { conjuncts, termsIn } from "./filter-parts.ts";
import { storeCriterion } from "./store-criterion.ts";

/** How a query is shared out between a store and memory. */
export interface Pushed extends Pick<StoreQuery, "criteria" | "sort"> {
  /** What each record is held against. That takes in the store's own criteria, so a lax store shows no more. */
  readonly check: RowFilter;
  /** The values of the store's parameters, which stand in where a record has none. */
  readonly parameters: DSRecord;
  /** The store has all of the criteria. */
  readonly isFiltered: boolean;
  /** The order of the store's records is the order to answer in. */
  readonly isSorted: boolean;
}

/** Undefined when no record can match. */
export function pushDown(query: Query, abilities: StoreAbilities): Pushed | undefined {
  if ([query.filter, query.rule, query.having].some((filter) => filter && hasSearch(filter))) {
    throw invalidRequest(
      `The store of "${query.source.id}" cannot do "search", which needs PostgreSQL. Use "iContains".`,
      "notSupported",
    );
  }
  const criteria: StoreCriterion[] = [];
  const parameters: DSRecord = {};
  const checks: RowFilter[] = [query.rule];
  let isFiltered = query.after === undefined;

  for (const part of conjuncts(allOf([query.filter, query.rule]))) {
    if (part.kind === "or" && part.filters.length === 0) return undefined;
    const criterion = storeCriterion(part);
    const parameter = parameterIn(part, abilities);
    if (parameter !== undefined && criterion?.operator !== "isNull") {
      const value = criterion?.operator === "equals" || criterion?.operator === "iEquals" ? criterion.value : undefined;
      if (value === undefined) throw notOneValue(query, parameter);
      const earlier = getField(parameters, parameter);
      if (earlier === undefined) criteria.push({ fieldName: parameter, operator: "equals", value });
      else if (!sameValue(earlier, value)) return undefined;
      setField(parameters, parameter, value);
      continue;
    }
    checks.push(part);
    const accepted = criterion && alternatives(criterion).find((one) => applies(abilities, one));
    if (accepted) criteria.push(accepted);
    else isFiltered = false;
  }
  const check = allOf([...new Set(conjuncts(allOf(checks)))]);
  return { criteria, parameters, check, isFiltered, ...pushSort(query, abilities) };
}

function parameterIn(part: RowFilter, { parameters }: StoreAbilities): string | undefined {
  return parameters?.find((name) => termsIn(part).some((term) => term.kind === "field" && term.field.name === name));
}

function notOneValue({ source }: Query, name: string): Error {
  return invalidRequest(
    `"${name}" is an input to the store of "${source.id}". It takes one exact value.`,
    "invalidCriteria",
  );
}

/** A criterion, and the same in other words. */
function alternatives(criterion: StoreCriterion): StoreCriterion[] {
  const { fieldName, operator, value = null } = criterion;
  if (operator === "equals") return [criterion, { fieldName, operator: "inSet", value: [value] }];
  if (operator !== "inSet" || !isList(value) || value.length > 1) return [criterion];
  return [criterion, { fieldName, operator: "equals", value: value[0] }];
}

function applies({ filter = [] }: StoreAbilities, { fieldName, operator }: StoreCriterion): boolean {
  const operators = Array.isArray(filter) ? filter : getField<readonly StoreOperator[]>(Object(filter), fieldName);
  return operators?.includes(operator) ?? false;
}

function pushSort(query: Query, { sort = false, page = false }: StoreAbilities): Pick<Pushed, "sort" | "isSorted"> {
  const canSort = ({ term }: SortKey): boolean =>
    term.kind === "field" && (typeof sort === "boolean" ? sort : sort.includes(term.field.name));
  // Pages by key are cut by comparing values here, so they need this side's order, whatever the store's collation.
  const isSorted = !query.groupBy && !query.extras && query.sort.every(canSort) && (page || query.sort.length > 0);
  const tieBreak = !query.groupBy && query.tieBreak.every(canSort) ? query.tieBreak : [];
  const keys = isSorted ? [...query.sort, ...tieBreak] : page ? tieBreak : [];
  return { isSorted, sort: keys.map(({ term, descending }) => ({ fieldName: term.name, descending })) };
}
