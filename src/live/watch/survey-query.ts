import type { Query } from "../../engine/query.ts";
import type { DataSource, Relation } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { Subject } from "../../model/criteria/scope.ts";
import { digest } from "../digest.ts";

/** What a planned query depends on. */
export interface Survey {
  /** The same for two queries only if they return the same, as long as neither has SQL of the app's. */
  readonly digest: string;
  /** The sources that it reads beside its own rows, which may include its own source. */
  readonly related: ReadonlySet<DataSource>;
  /** SQL of the app's is in it, which can read anything. */
  readonly hasCustomSql: boolean;
  readonly testsDates: boolean;
}

/** Writes the query out, with a name for each part of the catalog, and notes what it meets on the way. */
export function surveyQuery(query: Query): Survey {
  const { source, custom, filter, rule, outputs, groupBy, having, sort, tieBreak, offset, limit, count } = query;
  const related = new Set<DataSource>();
  let hasCustomSql = custom !== undefined;
  let testsDates = false;
  const relation = ({ child, childFields, parent, parentFields }: Relation): unknown => {
    related.add(child).add(parent);
    return [child.id, childFields.map(({ name }) => name), parent.id, parentFields.map(({ name }) => name)];
  };
  const visitors: { readonly [property: string]: (part: never) => unknown } = {
    // An operand is a caller's JSON, whose properties must not pass for the query's own.
    value: (value: unknown) => JSON.stringify(value),
    source(other: DataSource) {
      related.add(other);
      return other.id;
    },
    relation,
    tree: relation,
    field({ name, origin, descriptor }: Field) {
      hasCustomSql ||= origin.kind === "computed";
      return [name, descriptor.nativeName];
    },
    operator(operator: string | { readonly id: string }) {
      hasCustomSql ||= typeof operator !== "string";
      return typeof operator === "string" ? operator : operator.id;
    },
    subject(subject: Subject) {
      testsDates ||= isMoment(subject);
      return subject;
    },
  };
  const parts = [filter, rule, outputs, groupBy, having, sort, tieBreak, offset, limit, count];
  const text = JSON.stringify(parts, (property, part) => visitors[property]?.(part as never) ?? part);
  return { digest: digest(source.id, text), related, hasCustomSql, testsDates };
}

export function isMoment({ type }: Subject): boolean {
  return type === "date" || type === "datetime" || type === "time";
}
