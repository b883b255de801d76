import type { Caller } from "../../model/caller.ts";
import type { DataSource, Relation } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { Criteria } from "../../model/criteria/criteria.ts";
import { allOf, always, compare } from "../../model/criteria/filter.ts";
import { invalidRequest, RequestError } from "../../model/errors.ts";
import { didYouMean } from "../../model/nearest-name.ts";
import { shortLived } from "../../model/runtime/short-lived.ts";
import type { Call } from "../call/call.ts";
import { Planning } from "../call/planning.ts";
import { resolveDeclaredCriteria } from "../call/variables.ts";
import { fieldTerm, subjectOf } from "../plan/terms.ts";
import type { Join, Output, RowFilter, Term } from "../query.ts";
import { isAuthorized, mayUseField } from "./authorize.ts";
import { declaredFilter } from "./declared-filter.ts";
import { defaultFetch } from "./default-fetch.ts";
import { relatedTerm } from "./names/related-term.ts";
import { ownershipOf } from "./row-owner.ts";
import { sharedOutputs } from "./shared-outputs.ts";

/**
 * `caller`: only what the caller may see. `allFields`: the caller's rows with every field, for criteria that a handler
 * wrote. `raw`: everything that is stored, for the rules themselves.
 */
export type Sight = "caller" | "allFields" | "raw";

export function viewOf(call: Call, caller: Caller, sight: Sight = "caller"): View {
  const bySight = call.views.get(caller) ?? shortLived<{ [sight in Sight]?: View }>({});
  call.views.set(caller, bySight);
  bySight[sight] ??= new View(call, caller, sight);
  return bySight[sight];
}

/**
 * The catalog as one caller sees it. Every name in a request becomes a term here, and a term for a related source
 * carries that source's row rules. So what is hidden is hidden from outputs, criteria, sorting and grouping alike, and
 * asking for it is the same mistake as asking for something that does not exist.
 */
export class View {
  readonly call: Call;
  readonly caller: Caller;
  /** No field rule or limit on querying applies. */
  readonly trusted: boolean;
  readonly #raw: boolean;
  readonly #included = new Map<Field, Term | undefined>();
  readonly #joins = new Map<Relation, Join>();
  readonly #readable = new Map<DataSource, RowFilter | undefined>();
  readonly #outputs = new Map<readonly Field[], readonly Output[]>();

  constructor(call: Call, caller: Caller, sight: Sight) {
    this.call = call;
    this.caller = caller;
    this.trusted = sight !== "caller" || caller.isServer === true;
    this.#raw = sight === "raw";
  }

  get raw(): View {
    return this.#raw ? this : viewOf(this.call, this.caller, "raw");
  }

  /** Undefined when the caller may not see the field. */
  term(field: Field): Term | undefined {
    if (!this.trusted && !mayUseField(this.caller, field, "view")) return undefined;
    const { origin } = field;
    if (field.namesFieldsOf && !this.trusted) return this.#namesTerm(field, field.namesFieldsOf);
    if (origin.kind !== "included") return fieldTerm(field);
    if (!this.#included.has(field)) {
      const last = origin.path.at(-1);
      const leaf = last && this.relatedField(last.toMany ? last.relation.child : last.relation.parent, origin.field);
      const term = leaf && relatedTerm(this, origin.path, leaf, origin.summary, field.descriptor.joinString);
      this.#included.set(field, term && { ...term, ...subjectOf(field) });
    }
    return this.#included.get(field);
  }

  /** A field of a source other than the request's own: it must be one that a plain fetch there would return. */
  relatedField(source: DataSource, field: Field): Term | undefined {
    const limited = this.trusted ? undefined : defaultFetch(source)?.outputs;
    return !limited || limited.includes(field) ? this.term(field) : undefined;
  }

  /** The outputs for those of the fields that the caller may see. Hashes and files must be asked for by name. */
  outputs(fields: readonly Field[]): readonly Output[] {
    const known = this.#outputs.get(fields);
    if (known) return known;
    const outputs: Output[] = [];
    for (const field of fields) {
      const onRequest = field.hash !== undefined || (field.file !== undefined && !field.descriptor.encodeInResponse);
      const term = onRequest ? undefined : this.term(field);
      if (term) outputs.push({ name: field.name, term });
    }
    const shared = sharedOutputs(fields, outputs);
    this.#outputs.set(fields, shared);
    return shared;
  }

  unknownField(source: DataSource, name: string, among: readonly Field[] = source.fields): RequestError {
    const known = among.filter((field) => this.term(field)).map((field) => field.name);
    return invalidRequest(`"${source.id}" has no field "${name}".${didYouMean(name, known)}`);
  }

  /** The rows of a source that exist for the caller, in any operation. */
  rows(source: DataSource): RowFilter {
    if (this.#raw) return always;
    const { implicitCriteria } = source.descriptor;
    const owned = ownershipOf(source, this.caller).map(({ field, value }) => compare(fieldTerm(field), "=", value));
    return allOf(implicitCriteria ? [...owned, declaredFilter(this, source, implicitCriteria)] : owned);
  }

  /** The rows that a plain fetch would give the caller, or undefined if it would be refused. */
  readable(source: DataSource): RowFilter | undefined {
    if (this.#raw || this.caller.isServer) return this.rows(source);
    if (!this.#readable.has(source)) this.#readable.set(source, this.#fetchable(source));
    return this.#readable.get(source);
  }

  join(relation: Relation): Join | undefined {
    const filter = this.readable(relation.parent);
    if (filter && !this.#joins.has(relation)) this.#joins.set(relation, { relation, filter });
    return this.#joins.get(relation);
  }

  /** A list of field names does not tell of the hidden ones. */
  #namesTerm(field: Field, source: DataSource): Term | undefined {
    if (!this.#included.has(field)) {
      const only = source.fields.filter((one) => this.relatedField(source, one)).map(({ name }) => name);
      this.#included.set(field, { ...subjectOf(field), kind: "field", field, only });
    }
    return this.#included.get(field);
  }

  #fetchable(source: DataSource): RowFilter | undefined {
    const operation = defaultFetch(source);
    const planning = new Planning(this.call, 0, { dataSource: source.id, operationType: "fetch" }, this.caller);
    try {
      if (!operation || !isAuthorized(source, operation, planning)) return undefined;
      if (operation.criteria.length === 0) return this.rows(source);
      const declared: Criteria = { operator: "and", criteria: resolveDeclaredCriteria(operation.criteria, planning) };
      return allOf([this.rows(source), declaredFilter(this, source, declared)]);
    } catch (error) {
      if (error instanceof RequestError) return undefined;
      throw error;
    }
  }
}
