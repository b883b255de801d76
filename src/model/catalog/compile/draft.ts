import type { CustomOperator } from "../../criteria/filter.ts";
import type { Declared } from "../../descriptor/declared.ts";
import type { FieldDescriptor } from "../../descriptor/field-descriptor.ts";
import type { Place } from "../../descriptor/place.ts";
import type { DataSource, Relation } from "../catalog.ts";
import type { Field } from "../field.ts";
import type { StoredColumn, StoredTable } from "../storage.ts";
import type { InheritedSource } from "./inherit.ts";
import type { NamedTypes } from "./resolve-field-types.ts";

export type Writable<T> = { -readonly [K in keyof T]: T[K] };

/** A field while the stages fill it in. */
export interface FieldDraft {
  readonly field: Writable<Field>;
  readonly declared: Declared<FieldDescriptor>;
  readonly column?: StoredColumn;
  readonly nested: readonly FieldDraft[];
  /** Its type is declared or comes from a column. Otherwise it may still follow another field's. */
  typed: boolean;
  /** The field of another source whose values it shows, and whose labels and nested fields therefore apply. */
  includes?: FieldDraft;
}

/** A data source while the stages fill it in. */
export interface SourceDraft extends InheritedSource {
  readonly source: Writable<DataSource> & { parents: Relation[]; children: Relation[] };
  readonly table?: StoredTable;
  /** It has a table of which nothing is known, so its types, keys and relations may be other than they seem. */
  readonly unconfirmed: boolean;
  readonly fields: ReadonlyMap<string, FieldDraft>;
  /** Those of nested records too. */
  readonly allFields: readonly FieldDraft[];
}

/** What the stages share. */
export class Compilation {
  readonly drafts = new Map<string, SourceDraft>();
  readonly operators: ReadonlyMap<string, CustomOperator>;
  readonly namedTypes: NamedTypes;
  /** Some table is unknown, and a relation that seems to be missing may be one of its foreign keys. */
  unconfirmed = false;

  constructor(operators: ReadonlyMap<string, CustomOperator>, namedTypes: NamedTypes) {
    this.operators = operators;
    this.namedTypes = namedTypes;
  }

  add(draft: SourceDraft): void {
    this.drafts.set(draft.source.id, draft);
    this.unconfirmed ||= draft.unconfirmed;
  }

  findSource(id: string, place: Place): SourceDraft | undefined {
    return this.drafts.get(id) ?? place.reportUnknown(id, "a data source", this.drafts.keys());
  }
}

/** It may have fields that only its unknown table could name. */
export function isOpen({ unconfirmed, broken, declared }: SourceDraft): boolean {
  return broken || (unconfirmed && declared.value.autoDeriveSchema === true);
}

/** The field of that name. Its absence is reported unless the database might yet supply it. */
export function findField(draft: SourceDraft, name: string, place: Place): FieldDraft | undefined {
  const found = draft.fields.get(name);
  if (!found && !isOpen(draft)) place.reportUnknown(name, `a field of "${draft.source.id}"`, draft.fields.keys());
  return found;
}
