import { type Query, walkQuery } from "../../engine/query.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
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
  const related = new Set<DataSource>();
  let hasCustomSql = query.custom !== undefined;
  let testsDates = false;
  const plain = walkQuery(query, {
    source(other) {
      related.add(other);
      return other.id;
    },
    relation({ child, childFields, parent, parentFields }) {
      related.add(child);
      return [child.id, childFields.map(({ name }) => name), parent.id, parentFields.map(({ name }) => name)];
    },
    field({ name, origin, descriptor }) {
      hasCustomSql ||= origin.kind === "computed";
      return [name, descriptor.nativeName];
    },
    operator({ id }) {
      hasCustomSql = true;
      return id;
    },
    subject(term) {
      testsDates ||= isMoment(term);
    },
  });
  return { digest: digest(query.source.id, plain), related, hasCustomSql, testsDates };
}

export function isMoment({ type }: Subject): boolean {
  return type === "date" || type === "datetime" || type === "time";
}
