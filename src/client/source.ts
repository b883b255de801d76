import type { SourceDescription } from "../model/description.ts";
import type { FieldError } from "../model/response.ts";
import type { CallOptions } from "./client-options.ts";
import type { Watch } from "./live/watch.ts";
import type { Including, WithRelated } from "./requests/documents.ts";
import type { Missing, Operations } from "./requests/operations.ts";
import type {
  AdditionalOutput,
  Grouped,
  Grouping,
  GroupName,
  Query,
  Range,
  Shaped,
  SummaryOf,
} from "./requests/query.ts";
import type { FieldName, OperationId, RecordOf, SourceTypes, UntypedSource, ValuesOf } from "./schema.ts";

declare const sourceTypes: unique symbol;

/** Any source of a client, as the functions that build on one take it. */
export interface SourceHandle<T extends SourceTypes = SourceTypes> {
  readonly [sourceTypes]?: T;
  readonly description: SourceDescription;
}

/** One data source. It has only the methods for which it has an operation. */
export type Source<T extends SourceTypes = UntypedSource> = SourceHandle<T> & Omit<SourceMethods<T>, Missing<T>>;

interface SourceMethods<T extends SourceTypes> extends Operations<T, false> {
  /** Every record that matches, a page at a time, for `for await`. */
  iterate<
    Id extends OperationId<T, "fetch"> | "" = "",
    Output extends FieldName<RecordOf<T, "fetch", Id>> = never,
    Extra extends AdditionalOutput = never,
    const Included = unknown,
  >(
    query?: Query<T, Id, Output, Extra> & Including<T, Included> & CallOptions & { readonly pageSize?: number },
  ): AsyncIterable<WithRelated<T, Shaped<RecordOf<T, "fetch", Id>, Output, Extra>, Included>>;

  /** Groups and their summaries, kept up to date. */
  watch<const Summary extends SummaryOf<T["record"]>, Group extends GroupName<T> = never>(
    query: Grouping<T, Group, Summary>,
  ): Watch<Grouped<T["record"], Group, Summary>>;
  /** The records that match, kept up to date. */
  watch<
    Id extends OperationId<T, "fetch"> | "" = "",
    Output extends FieldName<RecordOf<T, "fetch", Id>> = never,
    Extra extends AdditionalOutput = never,
    const Included = unknown,
  >(
    query?: Query<T, Id, Output, Extra> & Including<T, Included> & Range,
  ): Watch<WithRelated<T, Shaped<RecordOf<T, "fetch", Id>, Output, Extra>, Included>>;

  /** The errors that saving would meet: as an update if the values have a stored record's key, else as an add. */
  validate(
    values: { readonly [Field in keyof T["record"] | AddedField<T>]?: unknown },
    options?: CallOptions & { readonly validationMode?: "full" | "partial" },
  ): Promise<FieldError[]>;
}

type AddedField<T extends SourceTypes> = "add" extends keyof T
  ? keyof ValuesOf<T, "add", OperationId<T, "add">>
  : never;
