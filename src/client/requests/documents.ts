import type { FieldName, RecordOf, SourceTypes, ValuesOf } from "../schema.ts";
import type { Narrowed, Selection, SortBy } from "./query.ts";

type Relations<T> = T extends { readonly relations: infer Named } ? Named : unknown;
type RelationOf<T, Name> = Relations<T>[Name & keyof Relations<T>];
type Target<Relation> = Relation extends { readonly source: infer T extends SourceTypes } ? T : never;

/** An empty object type would take any name. */
type OrNone<Options> = [keyof Options] extends [never] ? { readonly [name: string]: never } : Options;

/** Infers `Given` from an argument, but checks the argument against `Allowed`. A constraint would let a wrong name by. */
type Checked<Given, Allowed> = [Given] extends [never] ? Given : Allowed;

/** Related records to return, by the name of the relation. */
export type Includes<T extends SourceTypes, InQueue = false> = OrNone<{
  readonly [Name in keyof Relations<T>]?: boolean | IncludeQuery<Target<Relations<T>[Name]>, InQueue>;
}>;

interface IncludeQuery<T extends SourceTypes, InQueue>
  extends Pick<Selection<T, InQueue>, "where" | "match" | "criteria"> {
  readonly sortBy?: SortBy<FieldName<T["record"]>>;
  /** The most records for each parent. */
  readonly limit?: number;
  readonly outputs?: readonly FieldName<RecordOf<T, "fetch", "">>[];
  readonly include?: Includes<T, InQueue>;
}

export interface Including<T extends SourceTypes, Included, InQueue = false> {
  /** Related records to return with each record, by the name of the relation. */
  readonly include?: Checked<Included, Includes<T, InQueue>>;
}

export interface Saving<T extends SourceTypes, Saved> {
  /** Children to save with the record, by the name of the relation. */
  readonly children?: Checked<Saved, ChildrenOptions<T>>;
}

type ChildrenOptions<T> = OrNone<{
  readonly [Name in keyof Relations<T> as Relations<T>[Name] extends { readonly many: false } ? never : Name]?: {
    /** One with the key of one of this record's children updates it. The others are added. */
    readonly records: readonly ChildValues<Relations<T>[Name]>[];
    /** Removes this record's other children. */
    readonly removeMissing?: boolean;
  };
}>;

type ChildValues<Relation> = Relation extends { readonly foreignKey: infer Filled extends string }
  ?
      | Optional<ValuesOf<Target<Relation>, "add", "">, Filled>
      | (ValuesOf<Target<Relation>, "update", ""> & Optional<Extract<Target<Relation>["key"], object>, Filled>)
  : { readonly [field: string]: unknown };

type Optional<V, Names extends string> = V extends unknown ? Omit<V, Names> & Partial<Pick<V, Names & keyof V>> : never;

/** The record `R` with what was included, and with the children that were saved. */
export type WithRelated<T extends SourceTypes, R, Included, Saved = unknown> = [keyof Included | keyof Saved] extends [
  never,
]
  ? R
  : string extends keyof Relations<T>
    ? R
    : R & RelatedRecords<T, Included> & RelatedRecords<T, Omit<Saved, keyof Included>>;

type RelatedRecords<T, Asked> = {
  -readonly [Name in keyof Asked as Asked[Name] extends false | undefined ? never : Name]: RelatedValue<
    RelationOf<T, Name>,
    Asked[Name]
  >;
};

type RelatedValue<Relation, Query> = Query extends false | undefined
  ? undefined
  : Relation extends { readonly many: true }
    ? RelatedRecord<Target<Relation>, Query>[]
    : RelatedRecord<Target<Relation>, Query> | null;

type RelatedRecord<T extends SourceTypes, Query> = WithRelated<
  T,
  Narrowed<RecordOf<T, "fetch", "">, Query extends { readonly outputs: readonly (infer Output)[] } ? Output : never>,
  Query extends { readonly include: infer Included } ? Included : unknown
>;
