import { type Query, walkQuery } from "../../engine/query.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Subject } from "../../model/criteria/scope.ts";
import { digest } from "../digest.ts";

/** What a planned query depends on. */
export interface QueryDependencies {
  /** Two queries with the same digest return the same rows, unless they have custom SQL. */
  readonly digest: string;
  /** The sources that the query reads beside its own rows, which may include its own source. */
  readonly related: ReadonlySet<DataSource>;
  /** The query includes the app's own SQL, which can read anything. */
  readonly hasCustomSql: boolean;
  readonly testsDates: boolean;
}

/** Walks the query once. For the digest, each object of the catalog is replaced by its name. */
export function dependenciesOf(query: Query): QueryDependencies {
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
      testsDates ||= isTemporal(term);
    },
  });
  return { digest: digest(query.source.id, plain), related, hasCustomSql, testsDates };
}

export function isTemporal({ type }: Subject): boolean {
  return type === "date" || type === "datetime" || type === "time";
}
