import {
  fieldTerm,
  type Join,
  type Link,
  type Output,
  type RowFilter,
  type Term,
  valuesOf,
} from "../../engine/query.ts";
import { joinedFields } from "../../model/catalog/relations.ts";
import { evaluateFilter } from "../../model/criteria/evaluate/evaluate-filter.ts";
import { periodStart } from "../../model/dates/period-start.ts";
import { invalidRequest } from "../../model/errors.ts";
import { type DSRecord, getField, isList, isRecord, setField, type Value } from "../../model/values/value.ts";
import { valueKey } from "../../model/values/value-key.ts";
import { aggregate } from "./aggregate.ts";
import { termsIn } from "./filter-parts.ts";
import { keysLeadingToMatch, relatedRows } from "./related-rows.ts";
import type { StoreCall } from "./store-call.ts";

/** The rows behind one row of a result. Unless they are grouped, that is one. */
export type Group = readonly DSRecord[];

/** Works out terms for rows in memory. Those that depend on other rows are fetched first, by `prepare`. */
export class TermReader {
  readonly #call: StoreCall;
  readonly #related = new Map<Term, (row: DSRecord) => Value>();

  constructor(call: StoreCall) {
    this.#call = call;
  }

  /** A term is fetched once, so each call must be for the rows of the last, or for some of them. */
  async prepare(terms: readonly Term[], rows: readonly DSRecord[]): Promise<void> {
    if (rows.length === 0) return;
    const leaves = [...new Set(terms.flatMap(leavesOf))];
    for (const term of leaves) {
      if (this.#related.has(term)) continue;
      if (term.kind === "parent") await this.#prepareParent(term.join, leaves, rows);
      else if (term.kind === "subquery" || term.kind === "exists") await this.#prepareSubquery(term, rows);
      else if (term.kind === "records") await this.#prepareRecords(term, rows);
      else if (term.kind === "leadsTo") {
        const keys = await keysLeadingToMatch(this.#call, term);
        const parentFields = joinedFields(term.tree).map(({ parent }) => parent);
        this.#related.set(term, (row) => keys.has(valueKey(valuesOf(row, parentFields), parentFields)));
      }
    }
  }

  async filter(rows: readonly DSRecord[], filter: RowFilter): Promise<DSRecord[]> {
    await this.prepare(termsIn(filter), rows);
    return rows.filter((row) => this.passes([row], filter));
  }

  passes(group: Group, filter: RowFilter): boolean {
    return evaluateFilter(filter, (term) => this.read(group, term));
  }

  async project(groups: readonly Group[], outputs: readonly Output[]): Promise<DSRecord[]> {
    const known = outputs.filter(isKnown);
    const terms = known.map(({ term }) => term);
    await this.prepare(terms, groups.flat());
    return groups.map((group) => {
      const record: DSRecord = {};
      for (const { name, term } of known) setField(record, name, this.read(group, term));
      return record;
    });
  }

  read(group: Group, term: Term): Value {
    const [row = {}] = group;
    if (term.kind === "aggregate") {
      const values = group.map((one) => (term.term ? this.read([one], term.term) : true));
      return aggregate(term, values);
    }
    if (term.kind === "passes") return this.passes(group, term.filter);
    if (term.kind === "period") return periodStart(this.read(group, term.term), term.term.type === "datetime", term);
    if (term.kind === "nested") return nestedValue(this.read(group, term.term), term.path, term.multiple);
    if (term.kind !== "field") return this.#related.get(term)?.(row) ?? null;
    if (term.field.origin.kind === "stored") return getField(row, term.field.name) ?? null;
    throw invalidRequest(
      `Only a handler knows "${term.name}", so this operation cannot filter or sort by it.`,
      "notSupported",
    );
  }

  /** All that is wanted of one parent comes in one fetch. */
  async #prepareParent(join: Join, wanted: readonly Term[], rows: readonly DSRecord[]): Promise<void> {
    const source = join.relation.parent;
    const terms = wanted.flatMap((term) => (term.kind === "parent" && term.join === join ? term : []));
    const links = joinedFields(join.relation).map(({ child, parent }) => ({
      outer: fieldTerm(child),
      inner: fieldTerm(parent),
    }));
    const keys = rows.map((row) => this.#keyOf(row, links));
    const inner = terms.map(({ term }) => term);
    const rowsOf = await relatedRows(this.#call, { source, filter: join.filter, sort: [] }, links, inner, keys);
    for (const [index, term] of terms.entries()) {
      this.#related.set(term, (row) => rowsOf(this.#keyOf(row, links))[0]?.[index] ?? null);
    }
  }

  async #prepareSubquery(term: Term & { kind: "subquery" | "exists" }, rows: readonly DSRecord[]): Promise<void> {
    const { selection, links } = term;
    const outer = links.map((link) => link.outer);
    await this.prepare(outer, rows);
    const keys = rows.map((row) => this.#keyOf(row, links));
    // A summary of all related rows is one row, even where there are none.
    const isOneGroup = selection.groupBy?.length === 0;
    if (term.kind === "exists") {
      const groups = links.length > 0 ? { ...selection, groupBy: [], sort: [] } : selection;
      const rowsOf = await relatedRows(this.#call, groups, links, [], keys);
      this.#related.set(term, (row) => isOneGroup || rowsOf(this.#keyOf(row, links)).length > 0);
      return;
    }
    const rowsOf = await relatedRows(this.#call, selection, links, [term.term], keys);
    this.#related.set(term, (row) => {
      const found = rowsOf(this.#keyOf(row, links)).map(([value = null]) => value);
      const values = found.length === 0 && isOneGroup ? [this.read([], term.term)] : found;
      return term.shape === "list" ? values : (values[0] ?? null);
    });
  }

  async #prepareRecords(term: Term & { kind: "records" }, rows: readonly DSRecord[]): Promise<void> {
    const { selection, links, toMany, limit } = term;
    const outputs = term.outputs.filter(isKnown);
    const keys = rows.map((row) => this.#keyOf(row, links));
    const rowsOf = await relatedRows(
      this.#call,
      selection,
      links,
      outputs.map((output) => output.term),
      keys,
    );
    this.#related.set(term, (row) => {
      const records = rowsOf(this.#keyOf(row, links))
        .slice(0, limit)
        .map((values) => Object.fromEntries(outputs.map(({ name }, at) => [name, values[at] ?? null])));
      return toMany ? records : (records[0] ?? null);
    });
  }

  #keyOf(row: DSRecord, links: readonly Link[]): Value[] {
    return links.map(({ outer }) => this.read([row], outer));
  }
}

/** A field that only a handler knows is left out. */
function isKnown({ term }: Output): boolean {
  return term.kind !== "field" || term.field.origin.kind !== "custom";
}

function leavesOf(term: Term): Term[] {
  if (term.kind === "passes") return termsIn(term.filter).flatMap(leavesOf);
  if (term.kind !== "nested" && term.kind !== "period" && term.kind !== "aggregate") return [term];
  return term.term ? leavesOf(term.term) : [];
}

/** Where the path leads through a list, there is a value for each element. */
function nestedValue(whole: Value, path: readonly string[], multiple: boolean): Value {
  if (whole === null) return null;
  const elements = (values: readonly Value[]): Value[] =>
    values.flatMap((value) => (multiple && isList(value) ? value : [value]));
  const reached = path.reduce(
    (values: Value[], name) =>
      elements(values).flatMap((value) => (isRecord(value) && Object.hasOwn(value, name) ? [value[name] ?? null] : [])),
    [whole],
  );
  return multiple ? elements(reached) : (reached[0] ?? null);
}
