import type { SourceDescription } from "../../model/description.ts";
import type { DSRequest } from "../../model/request.ts";
import type { DSResponse } from "../../model/response.ts";
import type { Fetch } from "../calls/batch-fetches.ts";
import type { Core } from "../calls/core.ts";
import { untilAborted } from "../calls/waiting.ts";
import type { Cache, CallOptions } from "../client-options.ts";
import { hasCode, RequestFailedError } from "../errors.ts";
import { relatedSource } from "../related-source.ts";
import { AllData } from "./all-data.ts";
import { type OfflineOptions, OfflineReads } from "./offline-reads.ts";
import { updatesFor } from "./updates-for.ts";

export interface CacheOptions {
  /** Small sources to load whole and then filter, sort and page in memory, each with how long its rows may serve. */
  readonly cacheAllData?: { readonly [source: string]: { readonly maxAgeMs: number } };
  /** Answers a fetch with its last response, marked `stale`, when the server cannot be reached. */
  readonly offline?: boolean | OfflineOptions;
}

/** The client calls a cache only through this, so a bundle that has no cache leaves its code out. */
export interface AttachableCache extends Cache {
  attach(core: Core, fetch: Fetch): Fetch;
}

/** For the option `cache` of one client. */
export function createCache({ cacheAllData = {}, offline }: CacheOptions): Cache {
  const reads = offline ? new OfflineReads(offline === true ? {} : offline) : undefined;
  const fullSources = new Map<string, AllData>();
  let attached = false;
  /** Goes up with each write and invalidation. A response is cached only if none came while it was in flight. */
  let version = 0;

  const invalidate = (source?: string): void => {
    version++;
    for (const [id, fullSource] of fullSources) if (source === undefined || source === id) fullSource.clear();
    reads?.forget((id) => source === undefined || source === id);
  };

  const readStale = async (request: DSRequest): Promise<(DSResponse & { stale: true }) | undefined> => {
    const response =
      reads && ((await fullSources.get(request.dataSource)?.answer(request, true)) ?? reads.get(request));
    return response && { ...response, stale: true };
  };

  const attach: AttachableCache["attach"] = (core, fetch) => {
    if (attached) throw new TypeError("A cache belongs to one client. Create another.");
    attached = true;
    for (const [id, { maxAgeMs }] of Object.entries(cacheAllData))
      fullSources.set(id, new AllData(core, fetch, id, maxAgeMs));
    core.session.changes.add((change) => change !== "expired" && invalidate());
    core.writes.add((writes) => {
      version++;
      for (const fullSource of fullSources.values()) fullSource.applyUpdates(writes);
      reads?.forget((id) => !core.sources.has(id) || updatesFor(core, id, writes)?.length !== 0);
    });

    const ask: Fetch = async (request, options) => {
      const before = version;
      const fullSource = fullSources.get(request.dataSource);
      const local = fullSource && (await withinLimits(fullSource.answer(request).catch(unlessRefused), options));
      const response = local ?? (await fetch(request, options));
      if (version === before)
        reads?.set(request, response, includedSources(core, core.sources.get(request.dataSource), request));
      return response;
    };
    return async (request, options) => {
      // A token function may have gone on to another user, who must not get the last one's rows.
      if (typeof core.session.credentials.token === "function") await withinLimits(core.session.look(), options);
      const known = globalThis.navigator?.onLine === false && (await readStale(request));
      if (known) return known;
      return ask(request, options).catch(async (error) => {
        const response = hasCode(error, "unavailable", "deadline_exceeded") && (await readStale(request));
        return response || Promise.reject(error);
      });
    };
  };

  const cache: AttachableCache = { invalidate, attach };
  return cache;
}

/** The ids of the sources that a fetch includes. One that the schema lacks is `""`, which every write outdates. */
function includedSources(
  core: Core,
  from: SourceDescription | undefined,
  { include = [] }: Pick<DSRequest, "include">,
): string[] {
  return include.flatMap((one) => {
    const source = relatedSource(core.sources, from, one);
    return [source?.id ?? "", ...includedSources(core, source, one)];
  });
}

/** Other fetches may wait for the same load, so it goes on. */
function withinLimits<T>(load: Promise<T>, { signal, timeoutMs = 0 }: CallOptions): Promise<T> {
  const timeout = timeoutMs > 0 && timeoutMs < 2 ** 31 ? AbortSignal.timeout(Math.ceil(timeoutMs)) : undefined;
  return untilAborted(untilAborted(load, signal), timeout);
}

/** The server may refuse to return the whole source, and still answer a narrower fetch. */
function unlessRefused(error: unknown): undefined {
  if (!(error instanceof RequestFailedError)) throw error;
}
