import type { DataSource, Hop, Relation } from "../../../model/catalog/catalog.ts";
import { defaultFetch, hasOwnFetch } from "../../../model/catalog/default-fetch.ts";
import type { Field } from "../../../model/catalog/field.ts";
import { findPath, hopTarget, type PathOptions } from "../../../model/catalog/find-path.ts";
import type { Subquery } from "../../../model/criteria/criteria.ts";
import { allOf, always, type CustomOperator } from "../../../model/criteria/filter.ts";
import { resolveCriteria } from "../../../model/criteria/resolve/resolve-criteria.ts";
import type { Calendar, CriteriaScope } from "../../../model/criteria/scope.ts";
import { invalidRequest } from "../../../model/errors.ts";
import { ascending, fieldTerm, type Selection, subjectOf, type Term } from "../../query.ts";
import type { View } from "../view.ts";
import { planGrouping } from "./grouping.ts";
import { correlate, relatedTerm } from "./related-term.ts";
import { planSort } from "./sorting.ts";

/** Each hop is a join, and planning a statement takes time that grows faster than its joins. */
const maxHops = 8;

/** What the names in a request mean on one source: its fields, those of nested records, and those of its relatives. */
export class SourceScope implements CriteriaScope<Term> {
  readonly view: View;
  readonly source: DataSource;
  readonly nulls: CriteriaScope<Term>["nulls"];
  /** The only fields that may be named, where an operation limits them. */
  readonly fields: readonly Field[];
  /** In a subquery, the scope around it. */
  readonly outer: SourceScope | undefined;

  constructor(
    view: View,
    source: DataSource,
    nulls: SourceScope["nulls"],
    fields = source.fields,
    outer?: SourceScope,
  ) {
    this.view = view;
    this.source = source;
    this.nulls = nulls;
    this.fields = fields;
    this.outer = outer;
  }

  get operators(): ReadonlyMap<string, CustomOperator> {
    return this.view.call.runtime.catalog.operators;
  }

  get calendar(): Calendar {
    return this.view.calendar;
  }

  field(name: string): Term {
    const term = this.#local(name) ?? (name.includes(".") ? this.#related(name) : undefined);
    if (!term) throw this.view.unknownField(this.source, name, this.fields);
    return term;
  }

  subquery(query: Subquery, shape: "value" | "list" | "exists"): Term {
    return subqueryTerm(this, query, shape);
  }

  /** The scope of another source that this request reaches into. Throws unless the caller may query it from here. */
  enter(source: DataSource): SourceScope {
    const { view } = this;
    if (!view.trusted) {
      for (let scope: SourceScope | undefined = this; scope; scope = scope.outer) {
        const allowed = scope.source.descriptor.allowCriteriaSubqueries ?? true;
        if (allowed === true || (allowed !== false && allowed.includes(source.id))) continue;
        throw invalidRequest(
          `"${scope.source.id}" does not allow requests to reach "${source.id}" (allowCriteriaSubqueries).`,
          "notSupported",
        );
      }
      if (hasOwnFetch(source)) {
        throw invalidRequest(
          `"${source.id}" has a fetch of its own, so another source's request cannot reach it.`,
          "notSupported",
        );
      }
    }
    const fields = view.trusted ? undefined : defaultFetch(source)?.outputs;
    return new SourceScope(view, source, this.nulls, fields, this);
  }

  /** The way to other sources, along the relations that the caller can see from both ends. */
  path(through: readonly string[], via: readonly string[], options: PathOptions): Hop[] {
    if (through.length > maxHops) throw invalidRequest(`A path can name at most ${maxHops} sources.`, "tooComplex");
    const isOpen = (source: DataSource, fields: readonly Field[]): boolean =>
      source === this.source
        ? fields.every((field) => this.#visible(field))
        : this.view.readable(source) !== undefined && fields.every((field) => this.view.relatedField(source, field));
    const visible = ({ child, childFields, parent, parentFields }: Relation): boolean =>
      isOpen(child, childFields) && isOpen(parent, parentFields);
    return findPath(this.source, through, via, visible, options);
  }

  #visible(field: Field): Term | undefined {
    return this.fields === this.source.fields || this.fields.includes(field) ? this.view.term(field) : undefined;
  }

  /** One of the source's own fields, or with dots a field of a nested record. */
  #local(name: string): Term | undefined {
    const whole = this.source.fieldsByName.get(name);
    if (whole) return this.#visible(whole);

    const [head = "", ...path] = name.split(".");
    let field = this.source.fieldsByName.get(head);
    const term = field?.fields && this.#visible(field);
    let multiple = field?.multiple ?? false;
    for (const part of path) {
      field = field?.fields?.find((nested) => nested.name === part);
      multiple ||= field?.multiple ?? false;
    }
    return term && field && { ...subjectOf(field), name, multiple, kind: "nested", term, path };
  }

  /** `customer.name`. A step can be a foreign key in place of a source, which settles a choice: `billToId.name`. */
  #related(name: string): Term | undefined {
    const parts = name.split(".");
    const through: string[] = [];
    const via: string[] = [];
    let source = this.source;
    for (const part of parts.slice(0, -1)) {
      const key = source.parents.find(({ childFields }) => childFields.at(-1)?.name === part);
      const next = key?.parent ?? this.view.call.runtime.catalog.sources.get(part);
      if (!next || !this.view.readable(next)) break;
      if (key && !key.childFields.every((field) => this.view.term(field))) break;
      if (key) via.push(part);
      through.push(next.id);
      source = next;
    }
    if (through.length === 0) return undefined;

    const path = this.path(through, via, { setting: "its foreign key in place of the source's id" });
    const scope = path.reduce<SourceScope>((from, hop) => from.enter(hopTarget(hop)), this);
    const term = relatedTerm(this.view, path, scope.field(parts.slice(through.length).join(".")));
    return term && { ...term, name };
  }
}

const unrelated = "*none*";

/** A subquery in criteria, bound by the rules of the source that it reads. */
function subqueryTerm(outer: SourceScope, query: Subquery, shape: "value" | "list" | "exists"): Term {
  const { view } = outer;
  const source = view.call.runtime.catalog.sources.get(query.dataSource);
  const readable = source && view.readable(source);
  if (!source || !readable)
    throw invalidRequest(
      `A subquery names "${query.dataSource}", which is no source that you can fetch.`,
      "unknownSource",
    );

  // A path is written from the many to the one, and found from the outer source.
  const via = query.queryFK && query.queryFK !== unrelated ? query.queryFK.split(".").reverse() : [];
  const path = query.queryFK === unrelated ? [] : outer.path([source.id], via, { many: true, setting: "queryFK" });
  const scope = path.length === 0 ? outer.enter(source) : path.reduce((from, hop) => from.enter(hopTarget(hop)), outer);
  const links = path.length === 0 ? [] : correlate(view, path)?.links;
  if (!links) throw invalidRequest(`"${outer.source.id}" has no relation to "${source.id}".`, "invalidCriteria");

  if (query.criteria) checkAdvancedCriteria(scope);
  const grouping = planGrouping(scope, query);
  const tieBreak = (grouping?.groupBy ?? source.primaryKey.map(fieldTerm)).map(ascending);
  const selection: Selection = {
    source,
    filter: allOf([query.criteria ? resolveCriteria(query.criteria, scope) : always, readable]),
    groupBy: grouping?.groupBy,
    sort: [...planSort(grouping?.scope ?? scope, query.sortBy), ...tieBreak],
  };
  if (shape === "exists")
    return { name: source.id, type: "boolean", multiple: false, kind: "exists", selection, links };

  const fallback = grouping ? (grouping.summaries[0] ?? grouping.outputs[0]) : source.primaryKey[0];
  const output = query.queryOutput ?? fallback?.name;
  if (output === undefined)
    throw invalidRequest(`The subquery on "${source.id}" needs a queryOutput.`, "invalidCriteria");
  const term = (grouping?.scope ?? scope).field(output);
  if (shape === "list" && term.multiple)
    throw invalidRequest(`"${output}" is a list, so a subquery cannot list it.`, "invalidCriteria");
  const subject = { ...subjectOf(term), name: `${source.id}.${output}`, multiple: shape === "list" || term.multiple };
  return { ...subject, kind: "subquery", selection, links, term, shape };
}

export function checkAdvancedCriteria({ source, view }: SourceScope): void {
  if (source.descriptor.allowAdvancedCriteria !== false || view.trusted) return;
  throw invalidRequest(`"${source.id}" takes only simple criteria, in match (allowAdvancedCriteria).`, "notSupported");
}
