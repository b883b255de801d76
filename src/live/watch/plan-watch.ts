import { EngineCall, type PreparedFetch, type Runtime } from "../../engine/engine.ts";
import { fieldOutputs, type Output, type Query, type RowFilter } from "../../engine/query.ts";
import type { Caller } from "../../model/caller.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import { defaultFetch } from "../../model/catalog/default-fetch.ts";
import type { Operation } from "../../model/catalog/operation.ts";
import { fetchRulesOf } from "../../model/catalog/rules/row-rule.ts";
import { allOf } from "../../model/criteria/filter.ts";
import { invalidRequest } from "../../model/errors.ts";
import type { WatchSubscription } from "../../model/live/subscription.ts";
import type { DSRequest, Queue } from "../../model/request.ts";
import type { Layout } from "../../stores/postgres/sql/layout.ts";
import { digest } from "../digest.ts";
import { isExact, isInLog } from "./is-exact.ts";
import type { LiveSources } from "./live-sources.ts";
import { dependenciesOf, isTemporal } from "./query-dependencies.ts";

/** Who watches, and under which calendar. */
export interface Watcher extends Pick<Queue, "timeZone" | "firstDayOfWeek"> {
  readonly caller: Caller;
}

export interface WatchPlan {
  readonly watcher: Watcher;
  /** The fetch that gives its rows. */
  readonly request: DSRequest;
  readonly keyFields: readonly string[];
  /** The watch is sorted or windowed, so it also reports its rows' order and total. */
  readonly isOrdered: boolean;
  /** The watch has an `endRow`. Otherwise it must hold every row that matches. */
  readonly isWindow: boolean;
  /** A hash of the query and the caller's rights. A cursor is valid only for the same fingerprint. */
  readonly fingerprint: string;
  /** Watches with the same key have the same rows. */
  readonly groupKey: string;
  /** The tables that the watch is known to read. */
  readonly tables: readonly string[];
  /** The rows may change with the clock, or with something that is not among `tables`. */
  readonly needsPolling: boolean;
  /**
   * The query, with the rules as they were at planning. Unset if the watch `needsPolling`. Watchers share this query,
   * and planning it again for one of them could give the others rows that are not theirs.
   */
  readonly fetch?: PreparedFetch;
  /** `fetch` holds the answers of the app's functions, which may have changed since. */
  readonly mayGoStale: boolean;
  /** Set if the watch depends only on the rows of its table that pass a filter, which memory can decide exactly. */
  readonly logFilter?: LogFilter;
}

export interface LogFilter {
  readonly layout: Layout;
  readonly filter: RowFilter;
  readonly key: readonly Output[];
  /** Set if the watch returns those rows as they are, so that it never needs to run its query. */
  readonly outputs?: readonly Output[];
}

/** Far enough to move a relative date of any unit. */
const clockShiftMs = 40_000 * 86_400_000 + 3_661_001;

/** Plans a watch as the engine plans its fetch, so that every rule applies. Throws a `RequestError`. */
export function planWatch(
  runtime: Runtime,
  sources: LiveSources,
  watcher: Watcher,
  watch: WatchSubscription["watch"],
): WatchPlan {
  const { request, keyFields } = fetchFor(runtime, watch);
  const call = callFor(runtime, watcher);
  const { caller } = call;
  const fetch = call.prepareFetch(request);
  const { source, operation, query } = fetch;
  sources.requireLive(source);

  checkKey(query, keyFields);

  const dependencies = dependenciesOf(query);
  const movesWithClock = (): boolean => {
    const later = callFor(runtime, watcher, { now: Date.now() + clockShiftMs });
    return dependenciesOf(later.prepareFetch(request).query).digest !== dependencies.digest;
  };
  const operations = [operation, ...[...dependencies.related].map(defaultFetch)];
  const layouts = [source, ...dependencies.related].map((one) => sources.layoutOf(one));
  const needsPolling =
    operation.binding.handler !== undefined ||
    dependencies.hasCustomSql ||
    layouts.includes(undefined) ||
    (dependencies.testsDates && (operations.some(readsClock) || movesWithClock()));

  const asksFunctions = operations.some(hasFunctions) || [source, ...dependencies.related].some(rulesAskFunctions);
  const isWindow = watch.endRow !== undefined;
  const isOrdered = isWindow || Boolean(watch.startRow || watch.sortBy?.length);
  const { user, isServer } = watcher.caller;
  // Only the database knows such a caller's rows and rights, so each row must come from a query of their own.
  const security = isServer ? undefined : runtime.rowSecurity;
  const identity = needsPolling ? [request, watcher.timeZone, watcher.firstDayOfWeek] : dependencies.digest;
  return {
    watcher,
    request,
    keyFields,
    isOrdered,
    isWindow,
    fingerprint: digest(
      identity,
      isOrdered,
      isServer,
      user?.id,
      user?.tenant,
      user?.roles?.toSorted(),
      ...(security ? [security.rightsOf(caller)] : []),
    ),
    groupKey: digest(identity, isOrdered, isWindow, needsPolling && watcher.caller, security?.identityOf(caller)),
    tables: [...new Set(layouts.flatMap((layout) => layout?.from ?? []))],
    needsPolling,
    fetch: needsPolling ? undefined : fetch,
    mayGoStale: !needsPolling && (security !== undefined || asksFunctions),
    logFilter:
      needsPolling || dependencies.related.size > 0
        ? undefined
        : logFilterOf(query, layouts[0], isOrdered || security !== undefined),
  };
}

export function callFor(runtime: Runtime, watcher: Watcher, more?: { signal?: AbortSignal; now?: number }): EngineCall {
  // A caller's role is worked out once, and a stream can outlast it. A copy has it worked out again.
  return new EngineCall(runtime, { ...watcher, caller: { ...watcher.caller }, kind: "watch", ...more });
}

function fetchFor(runtime: Runtime, watch: WatchSubscription["watch"]): Pick<WatchPlan, "request" | "keyFields"> {
  if ((watch.operationType ?? "fetch") !== "fetch") throw invalidRequest("Only a fetch can be watched.");
  if (watch.pageToken !== undefined) throw invalidRequest("A watch has no pageToken. Give it startRow and endRow.");
  const source: DataSource | undefined = runtime.catalog.sources.get(watch.dataSource);
  const isGrouped = Boolean(watch.groupBy?.length || watch.summaries?.length);
  const keyFields = isGrouped ? (watch.groupBy ?? []) : (source?.primaryKey.map(({ name }) => name) ?? []);
  const outputs = watch.outputs?.length ? [...new Set([...keyFields, ...watch.outputs])] : undefined;
  // A fetch with no range stops at a default cap, across which unchanged rows would enter and leave the watch.
  const endRow = watch.endRow ?? (watch.startRow ?? 0) + runtime.limits.maxRows;
  return { request: { ...watch, operationType: "fetch", outputs, endRow }, keyFields };
}

function checkKey({ source, groupBy, outputs }: Query, keyFields: readonly string[]): void {
  const isShown = keyFields.every((field) => outputs.some(({ name }) => name === field));
  if (groupBy || (keyFields.length > 0 && isShown)) return;
  throw invalidRequest(
    `"${source.id}" has no primary key that you can see, so only its aggregates can be watched.`,
    "notSupported",
  );
}

function hasFunctions(operation: Operation | undefined): boolean {
  const variables = (operation?.criteria ?? []).flatMap(({ value, start, end }) => [value, start, end]);
  return Boolean(operation?.access.conditions.length) || variables.some((variable) => variable?.kind === "function");
}

/** A function that has allowed nothing leaves no trace in the query, so the rules themselves are looked at. */
function rulesAskFunctions(source: DataSource): boolean {
  return fetchRulesOf(source).some(
    ({ where, via }) => typeof where === "function" || hasFunctions(via && defaultFetch(via.parent)),
  );
}

function readsClock(operation: Operation | undefined): boolean {
  return (operation?.criteria ?? []).some(
    ({ field, value, start, end }) =>
      isTemporal(field) && [value, start, end].some((variable) => variable && variable.kind !== "constant"),
  );
}

function logFilterOf(query: Query, layout: Layout | undefined, needsQuery: boolean): LogFilter | undefined {
  const { source, groupBy } = query;
  const filter = allOf([query.filter, query.rule]);
  const key = fieldOutputs(source.primaryKey);
  if (!layout || key.length === 0 || !key.every(({ term }) => isInLog(term, layout))) return undefined;
  if (!isExact(filter, layout)) return undefined;
  const outputs = query.outputs.filter(({ term }) => term.kind !== "field" || term.field.origin.kind !== "custom");
  const isJustRows = !needsQuery && !groupBy && outputs.every(({ term }) => isInLog(term, layout));
  return { layout, filter, key, outputs: isJustRows ? outputs : undefined };
}
