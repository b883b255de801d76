import type { Description } from "../model/description.ts";
import type { DSRecord } from "../model/values/value.ts";
import type { FieldType } from "../model/values/value-type.ts";

declare const types: unique symbol;

/** A server's description with the types of its sources, as `dsrpc generate` writes it. Any `Description` is one. */
export interface Schema<S extends SchemaTypes<S> = Untyped> extends Description {
  readonly [types]?: S;
}

export type SchemaTypes<S> = { readonly [Id in keyof S]: SourceTypes };

/** The types of one source. Each kind of operation lists its operations by id, with `""` for the default one. */
export interface SourceTypes {
  readonly record: object;
  readonly key: unknown;
  readonly fieldTypes: object;
  readonly fetch?: object;
  readonly add?: object;
  readonly update?: object;
  readonly remove?: object;
  readonly custom?: object;
  /** What `include` and `children` can name. */
  readonly relations?: object;
  /** What the dotted names in `where` can be. */
  readonly paths?: object;
}

/** Sources that are known only at run time. */
export interface Untyped {
  readonly [id: string]: UntypedSource;
}

type AnyOperations = { readonly [id: string]: { record: DSRecord; values: { [field: string]: unknown } } };

export interface UntypedSource extends SourceTypes {
  readonly record: DSRecord;
  readonly key: string | number | boolean | object;
  readonly fieldTypes: { readonly [field: string]: FieldType };
  readonly fetch: AnyOperations;
  readonly add: AnyOperations;
  readonly update: AnyOperations;
  readonly remove: AnyOperations;
  readonly custom: AnyOperations;
  readonly relations: { readonly [name: string]: { readonly source: UntypedSource } };
}

export type OperationKind = "fetch" | "add" | "update" | "remove" | "custom";

export type OperationId<T extends SourceTypes, Kind extends OperationKind> = keyof T[Kind] & string;

type Part<Operation, Name extends string> = Operation extends { [name in Name]: infer P } ? P : never;

export type RecordOf<T extends SourceTypes, Kind extends OperationKind, Id> = Part<
  T[Kind][Id & keyof T[Kind]],
  "record"
>;
export type ValuesOf<T extends SourceTypes, Kind extends OperationKind, Id> = Part<
  T[Kind][Id & keyof T[Kind]],
  "values"
>;

export type FieldName<R> = keyof R & string;

/** The fields that have one of these types and are no lists. */
export type FieldsOfType<T extends SourceTypes, Type extends FieldType> = {
  [Field in keyof T["fieldTypes"]]: T["fieldTypes"][Field] extends Type
    ? NonNullable<T["record"][Field & keyof T["record"]]> extends readonly unknown[]
      ? never
      : Field
    : never;
}[keyof T["fieldTypes"]] &
  string;
