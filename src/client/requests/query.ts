import type { Criteria, TextMatchStyle } from "../../model/criteria/criteria.ts";
import type { Period, SummaryFunction } from "../../model/request.ts";
import type { Value } from "../../model/values/value.ts";
import type { FieldName, FieldsOfType, SourceTypes } from "../schema.ts";
import type { Where } from "./where.ts";

/** Which rows. `where`, `match` and `criteria` must all hold. */
export interface Selection<T extends SourceTypes, InQueue = false> {
  readonly where?: Where<T, InQueue>;
  /** The values of a search form, which are compared by `textMatchStyle`. */
  readonly match?: { readonly [Field in keyof T["record"]]?: Value };
  readonly textMatchStyle?: TextMatchStyle;
  /** A criteria tree, as a filter builder makes it. It can hold subqueries and an app's own operators. */
  readonly criteria?: Criteria;
  readonly strictSQLFiltering?: boolean;
}

/** Which operation, and which of its fields to return. */
export interface Shape<Id, Output, Extra> {
  readonly operationId?: Id;
  readonly outputs?: readonly Output[];
  /** Related fields, each as `name!source.field`. */
  readonly additionalOutputs?: readonly Extra[];
}

export type AdditionalOutput = `${string}!${string}`;

export type SortBy<Field extends string> = readonly (Field | `-${Field}` | `${string}.${string}`)[];

export interface Query<T extends SourceTypes, Id = string, Output = string, Extra = AdditionalOutput, InQueue = false>
  extends Selection<T, InQueue>,
    Shape<Id, Output, Extra> {
  /** A leading `-` sorts downwards. */
  readonly sortBy?: SortBy<FieldName<T["record"]>>;
  /** In a tree, the children of this node. `null` stands for the root. */
  readonly parentNode?: Value;
  readonly keepParentsOnFilter?: boolean;
}

export interface Range {
  readonly startRow?: number;
  /** Exclusive. */
  readonly endRow?: number;
}

export interface Page<R> {
  readonly records: R[];
  readonly startRow: number;
  readonly endRow: number;
  readonly totalRows: number;
  /** Set when the server could not be reached, and these rows are from the cache. */
  readonly stale?: true;
}

export interface WriteResult<R> {
  /** The records as they are now stored. A very large write returns only some. */
  readonly records: R[];
  readonly affectedRows: number;
}

/** A record with only the `outputs`, if any are named, and with the `additionalOutputs`. */
export type Shaped<R, Output, Extra> = [Extra] extends [never]
  ? Narrowed<R, Output>
  : Narrowed<R, Output> & { [Name in Extra as Name extends `${infer Alias}!${string}` ? Alias : never]: Value };

export type Narrowed<R, Output> = [Output] extends [never] ? R : Pick<R, Output & keyof R>;

export interface SummaryOf<R> {
  readonly function: SummaryFunction;
  readonly field?: FieldName<R>;
  /** Its name in the result. The default is the field's name, or `count`. */
  readonly as?: string;
}

/** A field, or a date with a period, as in `placed:month`. */
export type GroupName<T extends SourceTypes> =
  FieldName<T["record"]> | `${FieldsOfType<T, "date" | "datetime">}:${Period}`;

export interface Grouping<T extends SourceTypes, Group extends string, Summary, InQueue = false>
  extends Selection<T, InQueue>,
    Range {
  readonly operationId?: keyof T["fetch"] & string;
  readonly groupBy?: readonly Group[];
  readonly summaries: readonly Summary[];
  /** Criteria on the groups. */
  readonly afterWhereCriteria?: Criteria;
  readonly sortBy?: SortBy<NoInfer<Group | SummaryName<Summary>>>;
}

type SummaryName<S> = S extends { as: infer Name extends string }
  ? Name
  : S extends { field: infer Name extends string }
    ? Name
    : "count";

type SummaryValue<R, S> = S extends { function: "count" | "countDistinct" }
  ? number
  : S extends { function: "concat" }
    ? string | null
    : S extends { field: infer Field extends keyof R }
      ? Exclude<R[Field], undefined> | null
      : never;

/** A period holds its first date. */
type Periods<R, Group> = {
  [Name in Exclude<Group, keyof R> & string]: Name extends `${infer Field extends FieldName<R>}:${Period}`
    ? string | Extract<R[Field], null>
    : never;
};

export type Grouped<R, Group, Summary> = Pick<R, Group & keyof R> &
  Periods<R, Group> & {
    [S in Summary as SummaryName<S>]: SummaryValue<R, S>;
  };
