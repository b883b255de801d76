import type { Query } from "../../engine/query.ts";
import type { Rows } from "../../engine/store.ts";
import { allOf, anyOf } from "../../model/criteria/filter.ts";
import type { StoreAbilities } from "../../model/custom-store.ts";
import { invalidRequest } from "../../model/errors.ts";
import { arrangeRows } from "./arrange-rows.ts";
import { type Pushed, pushDown } from "./push-down.ts";
import { readAll, readRange } from "./read-store.ts";
import type { StoreCall } from "./store-call.ts";
import { type Group, TermReader } from "./term-reader.ts";

interface Page {
  readonly groups: readonly Group[];
  readonly total: number;
}

export function canFetch({ source, store }: StoreCall, query?: Query): boolean {
  return store.fetch !== undefined && (query?.issuer !== undefined || source.operations.fetch.has(""));
}

/** Answers a query with what the store can do, and does the rest in memory. */
export async function fetchRows(call: StoreCall, query: Query): Promise<Rows> {
  const reader = new TermReader(call);
  if (query.draft) {
    const rows = await reader.filter([query.draft], query.rule);
    return {
      records: await reader.project(
        rows.map((row) => [row]),
        query.outputs,
      ),
      count: rows.length,
    };
  }
  if (!canFetch(call, query)) {
    throw invalidRequest(
      `This needs to read records of "${call.source.id}", which has no default fetch.`,
      "notSupported",
    );
  }
  const { store, context } = call;
  const abilities = (typeof store.abilities === "function" ? store.abilities(context) : store.abilities) ?? {};
  const pushed = pushDown(query, abilities);
  const storePages = abilities.page && pushed?.isFiltered && pushed.isSorted;
  const { groups, total } =
    (storePages ? await pageFromStore(call, query, pushed, reader) : undefined) ??
    (await pageInMemory(call, query, pushed, abilities, reader));
  return {
    records: await reader.project(groups, query.outputs),
    extras: query.extras && (await reader.project(groups, query.extras)),
    count: query.count ? total : groups.length,
  };
}

/** Undefined where the store's page cannot be taken at its word, or leaves a count open. */
async function pageFromStore(
  call: StoreCall,
  { offset, limit, count }: Query,
  pushed: Pushed,
  reader: TermReader,
): Promise<Page | undefined> {
  const size = Math.max(limit, 1);
  const { rows, totalRows } = await readRange(call, pushed, offset, offset + size);
  if (rows.length > size || !rows.every((row) => reader.passes([row], pushed.check))) return undefined;
  const isLast = rows.length < size && (rows.length > 0 || offset === 0);
  if (count && totalRows === undefined && !isLast) return undefined;
  return { groups: rows.slice(0, limit).map((row) => [row]), total: totalRows ?? offset + rows.length };
}

async function pageInMemory(
  call: StoreCall,
  query: Query,
  pushed: Pushed | undefined,
  { page = false }: StoreAbilities,
  reader: TermReader,
): Promise<Page> {
  const { offset, limit, after } = query;
  const filter = pushed && (after ? allOf([pushed.check, anyOf(after)]) : pushed.check);
  const rows = pushed && filter ? await reader.filter(await readAll(call, pushed, page), filter) : [];
  const groups = pushed?.isSorted ? rows.map((row) => [row]) : await arrangeRows(reader, query, rows);
  return { groups: groups.slice(offset, offset + limit), total: groups.length };
}
