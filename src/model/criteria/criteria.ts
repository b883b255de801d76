import type { Reference, Summary } from "../request.ts";
import type { Value } from "../values/value.ts";

export const textMatchStyles = ["exact", "exactCase", "startsWith", "substring"] as const;

/** How simple criteria compare text. All but `exactCase` ignore case. */
export type TextMatchStyle = (typeof textMatchStyles)[number];

/** A condition on a field, or with the operators `and`, `or` and `not`, on other criteria. */
export interface Criteria {
  readonly operator: string;
  /** A field, a related field as `source.field`, or a field of a nested record as `address.city`. */
  readonly fieldName?: string;
  /** For a date or datetime, also a relative date: `{ "_constructor": "RelativeDate", "value": "-1w" }`. */
  readonly value?: Value;
  readonly start?: Value;
  readonly end?: Value;
  readonly criteria?: readonly Criteria[];
  /** Takes `value` from an earlier response. */
  readonly reference?: Reference;
  /** Stands in for `fieldName`. With `exists` and `notExists`, the related records to look for. */
  readonly fieldQuery?: Subquery;
  /** Stands in for `value`. */
  readonly valueQuery?: Subquery;
}

/** A fetch inside criteria. It sees only the records that are related to the row at hand. */
export interface Subquery {
  readonly dataSource: string;
  readonly criteria?: Criteria;
  /** The field whose value is used. The default is the first summary, else the primary key. */
  readonly queryOutput?: string;
  readonly summaries?: readonly Summary[];
  readonly groupBy?: readonly string[];
  /** Decides which record comes first, where one value is needed. */
  readonly sortBy?: readonly string[];
  /** The foreign key that relates the sources, where there are several. `*none*` sees every record. */
  readonly queryFK?: string;
}

/** Criteria may nest this deep. Both back ends recurse, and no search screen comes near it. */
export const maxCriteriaDepth = 64;
