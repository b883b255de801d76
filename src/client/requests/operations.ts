import type { CallOptions, WriteOptions } from "../client-options.ts";
import type { PendingRecord, PendingRecords } from "../queue/pending.ts";
import type { FieldName, FieldsOfType, OperationId, RecordOf, SourceTypes, ValuesOf } from "../schema.ts";
import type { Including, Saving, WithRelated } from "./documents.ts";
import type {
  AdditionalOutput,
  Grouped,
  Grouping,
  GroupName,
  Page,
  Query,
  Range,
  Selection,
  Shape,
  Shaped,
  SummaryOf,
  WriteResult,
} from "./query.ts";
import type { OrReference, Where } from "./where.ts";

type One<InQueue, R, Result = R> = InQueue extends true ? PendingRecord<R, Result> : Promise<Result>;
type Many<InQueue, R, Result> = InQueue extends true ? PendingRecords<R, Result> : Promise<Result>;
/** A request in a queue, or in the transaction of a handler, is no call of its own, so it has no options for one. */
type Reading<InQueue> = InQueue extends true | "inTransaction" ? unknown : CallOptions;
type Writing<InQueue> = InQueue extends true | "inTransaction" ? unknown : WriteOptions;

type Values<V, InQueue> = InQueue extends true ? { [Field in keyof V]: OrReference<V[Field], true> } : V;

/** Values, in which a number may also be `{ increment }`. */
type Changes<T extends SourceTypes, V, InQueue> = {
  [Field in keyof V]:
    | OrReference<V[Field], InQueue>
    | (Field extends FieldsOfType<T, "integer" | "sequence" | "bigint" | "float" | "decimal">
        ? { readonly increment: NonNullable<V[Field]> }
        : never);
};

/** Which fields are needed depends on whether the record exists, so none is required. */
type UpsertValues<T extends SourceTypes, Id> = Partial<ValuesOf<T, "add", Id> & ValuesOf<T, "update", Id>> &
  ([T["key"]] extends [never] ? unknown : Partial<Extract<T["key"], object>>);

/** The value of a key of one field, or any object that has the key's fields, such as the record. */
type Key<T extends SourceTypes, InQueue> =
  OrReference<Exclude<T["key"], object>, InQueue> | Values<Extract<T["key"], object>, InQueue>;

interface ConflictCheck<T extends SourceTypes> {
  /** What you last saw. If the stored record differs, the request fails as a `conflict`. */
  readonly oldValues?: Partial<T["record"]>;
}

interface UpsertKey<T extends SourceTypes> {
  /** The fields of a unique key. The default is the primary key. */
  readonly on?: readonly FieldName<T["record"]>[];
}

/** The custom operations that have no required argument. */
type CallableAlone<T extends SourceTypes> = {
  [Id in keyof T["custom"]]: Record<never, never> extends ValuesOf<T, "custom", Id> ? Id : never;
}[keyof T["custom"]] &
  OperationId<T, "custom">;

/** What a source does, both at once and in a queue. */
export interface Operations<T extends SourceTypes, InQueue> {
  /** One page of records, and how many match. With no range, the server's `defaultMaxRows` bounds the page. */
  fetch<
    Id extends OperationId<T, "fetch"> | "" = "",
    Output extends FieldName<RecordOf<T, "fetch", Id>> = never,
    Extra extends AdditionalOutput = never,
    const Included = unknown,
  >(
    query?: Query<T, Id, Output, Extra, InQueue> &
      Range & { readonly progressiveLoading?: boolean } & Including<T, Included, InQueue> &
      Reading<InQueue>,
  ): Many<
    InQueue,
    WithRelated<T, Shaped<RecordOf<T, "fetch", Id>, Output, Extra>, Included>,
    Page<WithRelated<T, Shaped<RecordOf<T, "fetch", Id>, Output, Extra>, Included>>
  >;

  /** The record with this key, or undefined. */
  get<
    Id extends OperationId<T, "fetch"> | "" = "",
    Output extends FieldName<RecordOf<T, "fetch", Id>> = never,
    Extra extends AdditionalOutput = never,
    const Included = unknown,
  >(
    key: Key<T, InQueue>,
    options?: Shape<Id, Output, Extra> & Including<T, Included, InQueue> & Reading<InQueue>,
  ): One<
    InQueue,
    WithRelated<T, Shaped<RecordOf<T, "fetch", Id>, Output, Extra>, Included>,
    WithRelated<T, Shaped<RecordOf<T, "fetch", Id>, Output, Extra>, Included> | undefined
  >;

  /** Counts, sums and the like, for each group or for all the rows. */
  summarize<const Summary extends SummaryOf<T["record"]>, Group extends GroupName<T> = never>(
    query: Grouping<T, Group, Summary, InQueue> & Reading<InQueue>,
  ): Many<InQueue, Grouped<T["record"], Group, Summary>, Page<Grouped<T["record"], Group, Summary>>>;

  add<
    Id extends OperationId<T, "add"> | "" = "",
    Output extends FieldName<RecordOf<T, "add", Id>> = never,
    Extra extends AdditionalOutput = never,
    const Included = unknown,
    const Saved = unknown,
  >(
    values: Values<ValuesOf<T, "add", NoInfer<Id>>, InQueue>,
    options?: Shape<Id, Output, Extra> & Including<T, Included, InQueue> & Saving<T, Saved> & Writing<InQueue>,
  ): One<InQueue, WithRelated<T, Shaped<RecordOf<T, "add", Id>, Output, Extra>, Included, Saved>>;

  /** Changes one record. An absent field is left alone, null clears it, and `{ increment }` adds to a number. */
  update<
    Id extends OperationId<T, "update"> | "" = "",
    Output extends FieldName<RecordOf<T, "update", Id>> = never,
    Extra extends AdditionalOutput = never,
    const Included = unknown,
    const Saved = unknown,
  >(
    key: Key<T, InQueue>,
    values: Changes<T, ValuesOf<T, "update", NoInfer<Id>>, InQueue>,
    options?: Shape<Id, Output, Extra> &
      ConflictCheck<T> &
      Including<T, Included, InQueue> &
      Saving<T, Saved> &
      Writing<InQueue>,
  ): One<InQueue, WithRelated<T, Shaped<RecordOf<T, "update", Id>, Output, Extra>, Included, Saved>>;

  /** Updates the record that has these values in the fields `on`, or adds it. `wasCreated` tells which. */
  upsert<
    Id extends (OperationId<T, "add"> & OperationId<T, "update">) | "" = "",
    Output extends FieldName<RecordOf<T, "add", Id> | RecordOf<T, "update", Id>> = never,
    Extra extends AdditionalOutput = never,
    const Included = unknown,
    const Saved = unknown,
  >(
    values: Changes<T, UpsertValues<T, NoInfer<Id>>, InQueue>,
    options?: Shape<Id, Output, Extra> &
      UpsertKey<T> &
      Including<T, Included, InQueue> &
      Saving<T, Saved> &
      Writing<InQueue>,
  ): One<
    InQueue,
    WithRelated<T, Shaped<RecordOf<T, "add", Id> | RecordOf<T, "update", Id>, Output, Extra>, Included, Saved>
  >;

  remove<Id extends OperationId<T, "remove"> | "" = "", Output extends FieldName<RecordOf<T, "remove", Id>> = never>(
    key: Key<T, InQueue>,
    options?: Shape<Id, Output, never> & ConflictCheck<T> & Writing<InQueue>,
  ): One<InQueue, Shaped<RecordOf<T, "remove", Id>, Output, never>>;

  /** Changes every record that matches. The operation must have `allowMultiUpdate`. */
  updateWhere<Id extends OperationId<T, "update"> | "" = "">(
    where: Where<T, InQueue>,
    values: Changes<T, ValuesOf<T, "update", NoInfer<Id>>, InQueue>,
    options?: { readonly operationId?: Id } & Pick<Selection<T>, "criteria"> & Writing<InQueue>,
  ): Many<InQueue, RecordOf<T, "update", Id>, WriteResult<RecordOf<T, "update", Id>>>;

  /** Removes every record that matches. The operation must have `allowMultiUpdate`. */
  removeWhere<Id extends OperationId<T, "remove"> | "" = "">(
    where: Where<T, InQueue>,
    options?: { readonly operationId?: Id } & Pick<Selection<T>, "criteria"> & Writing<InQueue>,
  ): Many<InQueue, RecordOf<T, "remove", Id>, WriteResult<RecordOf<T, "remove", Id>>>;

  /** Runs a custom operation whose `input` has required arguments. */
  call<Id extends OperationId<T, "custom">>(
    operationId: Id,
    values: Values<ValuesOf<T, "custom", NoInfer<Id>>, InQueue>,
    options?: Selection<T, InQueue> & Writing<InQueue>,
  ): Many<InQueue, RecordOf<T, "custom", Id>, WriteResult<RecordOf<T, "custom", Id>>>;
  /** Runs any other custom operation. */
  call<Id extends CallableAlone<T>>(
    operationId: Id,
    values?: Values<ValuesOf<T, "custom", NoInfer<Id>>, InQueue>,
    options?: Selection<T, InQueue> & Writing<InQueue>,
  ): Many<InQueue, RecordOf<T, "custom", Id>, WriteResult<RecordOf<T, "custom", Id>>>;
}

interface MethodsByKind {
  fetch: "fetch" | "get" | "summarize" | "iterate" | "watch";
  add: "add" | "upsert";
  update: "update" | "updateWhere" | "upsert";
  remove: "remove" | "removeWhere";
  custom: "call";
}

/** The methods for which a source has no operation. */
export type Missing<T extends SourceTypes> = MethodsByKind[Exclude<keyof MethodsByKind, keyof T>];
