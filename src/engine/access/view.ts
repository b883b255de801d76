import type { Caller } from "../../model/caller.ts";
import type { DataSource, Relation } from "../../model/catalog/catalog.ts";
import { defaultFetch } from "../../model/catalog/default-fetch.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { Calendar, CriteriaScope } from "../../model/criteria/scope.ts";
import { invalidRequest, type RequestError } from "../../model/errors.ts";
import { didYouMean } from "../../model/nearest-name.ts";
import type { Call } from "../call/call.ts";
import { fieldTerm, type Join, type Output, type RowFilter, subjectOf, type Term } from "../query.ts";
import { mayUseField } from "./authorize.ts";
import { isCallersColumn, isColumnDenied } from "./database-grants.ts";
import { type Joins, relatedTerm } from "./names/related-term.ts";

/**
 * The catalog as one caller sees it. Every name in a request becomes a term here, and a term for a related source
 * carries that source's row rules. So what is hidden is hidden from outputs, criteria, sorting and grouping alike, and
 * asking for it is the same mistake as asking for something that does not exist.
 */
export abstract class View implements Joins {
  readonly call: Call;
  readonly caller: Caller;
  /** No field rule or limit on querying applies. */
  readonly trusted: boolean;

  readonly #included = new Map<Field, Term | undefined>();
  readonly #joins = new Map<Relation, Join>();

  readonly #outputs = new Map<readonly Field[], readonly Output[]>();

  constructor(call: Call, caller: Caller, allFields: boolean) {
    this.call = call;
    this.caller = caller;
    this.trusted = allFields || caller.isServer === true;
  }

  /** Everything that is stored, for the rules themselves. */
  abstract get raw(): View;

  /** What `rowRules` read: every row that exists for anyone, under a calendar that the caller cannot move. */
  abstract get forRules(): View;

  abstract get calendar(): Calendar;

  /** The rows of a source that exist for the caller, in any operation. */
  abstract rows(source: DataSource): RowFilter;

  /** The rows that a plain fetch would give the caller, or undefined if it would be refused. */
  abstract readable(source: DataSource): RowFilter | undefined;

  /** The same for a plain update, whatever it would then save. */
  abstract updatable(source: DataSource): RowFilter | undefined;

  /** Undefined when the caller may not see the field. */
  term(field: Field): Term | undefined {
    if (!this.trusted && !mayUseField(this.caller, field, "view")) return undefined;
    if (field.security && !this.trusted && isColumnDenied(field, this.caller, this.call.runtime)) return undefined;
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

  /** A field that the caller may neither see nor write does not exist for them. */
  knows(field: Field, write: "add" | "update"): boolean {
    if (this.term(field) !== undefined) return true;
    // A role may have the privilege to write a column that it may not read.
    const isWriteOnly =
      field.security !== undefined && isCallersColumn(field) && mayUseField(this.caller, field, "view");
    return (field.writableWhenHidden || isWriteOnly) && mayUseField(this.caller, field, write);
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
    return invalidRequest(`"${source.id}" has no field "${name}".${didYouMean(name, known)}`, "unknownField");
  }

  join(relation: Relation): Join | undefined {
    const filter = this.readable(relation.parent);
    if (filter && !this.#joins.has(relation)) this.#joins.set(relation, { relation, filter });
    return this.#joins.get(relation);
  }

  /** Omits the names of fields that the caller may not see. */
  #namesTerm(field: Field, source: DataSource): Term | undefined {
    if (!this.#included.has(field)) {
      const only = source.fields.filter((one) => this.relatedField(source, one)).map(({ name }) => name);
      this.#included.set(field, { ...subjectOf(field), kind: "field", field, only });
    }
    return this.#included.get(field);
  }
}

/** What names mean on one source. */
export interface NameScope extends CriteriaScope<Term> {
  readonly view: View;
  readonly source: DataSource;
}

/** Callers with different roles see different fields. Past so many ways to see one source, the rest go unshared. */
const maxWays = 8;

const waysToSee = new WeakMap<readonly Field[], (readonly Output[])[]>();

/**
 * An earlier call's list of outputs, if it has the very same terms, so that a store can remember its SQL by the list.
 * Each call still works out for itself what its caller may see.
 */
function sharedOutputs(fields: readonly Field[], outputs: readonly Output[]): readonly Output[] {
  const ways = waysToSee.get(fields) ?? [];
  const same = ways.find(
    (way) => way.length === outputs.length && way.every(({ term }, at) => term === outputs[at]?.term),
  );
  if (same) return same;
  // Any other term is made anew for each call.
  if (ways.length < maxWays && outputs.every(({ term }) => term.kind === "field" && !term.only))
    waysToSee.set(fields, [...ways, outputs]);
  return outputs;
}
