import type { RowFilter } from "../../engine/query.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { Value } from "../../model/values/value.ts";
import { isNumeric, isTextual } from "../../model/values/value-type.ts";
import type { LoggedRow } from "../feed/logged-row.ts";
import type { RowChange } from "../feed/net-changes.ts";

/** A filter is true only where the field has one of these values. */
interface Equality {
  readonly field: Field;
  readonly buckets: readonly string[];
}

/** Finds the filters that a row may pass, without trying all of them. */
export class FilterIndex<Item> {
  readonly #indexedBy = new Map<Item, Equality | undefined>();
  readonly #fields = new Map<Field, Map<string, Set<Item>>>();
  readonly #unindexed = new Set<Item>();

  get size(): number {
    return this.#indexedBy.size;
  }

  add(item: Item, filter: RowFilter): void {
    // Index by the most selective equality: where many filters share a tenant but each has its own key, the key.
    const bucketSize = ({ field, buckets }: Equality): number =>
      buckets.reduce((sum, bucket) => sum + 1 + (this.#fields.get(field)?.get(bucket)?.size ?? 0), 0);
    const [equality] = equalitiesOf(filter).sort((a, b) => bucketSize(a) - bucketSize(b));
    this.#indexedBy.set(item, equality);
    if (!equality) return void this.#unindexed.add(item);
    const byValue = this.#fields.get(equality.field) ?? new Map<string, Set<Item>>();
    this.#fields.set(equality.field, byValue);
    for (const bucket of equality.buckets) byValue.set(bucket, (byValue.get(bucket) ?? new Set<Item>()).add(item));
  }

  delete(item: Item): void {
    const equality = this.#indexedBy.get(item);
    this.#indexedBy.delete(item);
    this.#unindexed.delete(item);
    const byValue = equality && this.#fields.get(equality.field);
    if (!byValue) return;
    for (const bucket of equality.buckets) {
      const items = byValue.get(bucket);
      if (items?.delete(item) && items.size === 0) byValue.delete(bucket);
    }
    if (byValue.size === 0) this.#fields.delete(equality.field);
  }

  /** For each item that any of the changes may affect, those changes. */
  distribute(changes: readonly RowChange[]): Map<Item, readonly RowChange[]> {
    const shares = new Map<Item, RowChange[]>();
    for (const change of changes) {
      for (const row of [...change.before, ...change.after]) {
        for (const [field, byValue] of this.#fields) {
          for (const item of candidates(row, field, byValue)) {
            const share = shares.get(item) ?? [];
            if (share.at(-1) !== change) share.push(change);
            shares.set(item, share);
          }
        }
      }
    }
    return new Map([...shares, ...[...this.#unindexed].map((item) => [item, changes] as const)]);
  }
}

/** A value that the log omits could be in any bucket. */
function candidates<Item>(row: LoggedRow, field: Field, byValue: ReadonlyMap<string, Set<Item>>): Iterable<Item> {
  if (row.missing(field)) return [...byValue.values()].flatMap((items) => [...items]);
  const text = row.text(field);
  return (text !== null && byValue.get(bucketOf(field, text))) || [];
}

function equalitiesOf(filter: RowFilter): Equality[] {
  if (filter.kind === "and") return filter.filters.flatMap(equalitiesOf);
  if (filter.kind !== "test" || filter.subject.kind !== "field") return [];
  const { test } = filter;
  const { field } = filter.subject;
  const isEquality = test.kind === "in" || (test.kind === "compare" && test.operator === "=");
  if (!isEquality || !("value" in test.operand) || !(isNumeric(field.type) || isTextual(field.type))) return [];
  return [{ field, buckets: [test.operand.value].flat().map((value) => bucketOf(field, value as Value)) }];
}

/** Equal values share a bucket, whether as an operand or as PostgreSQL's text. Unequal values may collide. */
function bucketOf({ type }: Field, value: Value): string {
  return String(isNumeric(type) ? Number(value) : value);
}
