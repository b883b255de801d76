import type { DSRequest } from "../../model/request.ts";
import type { DSResponse } from "../../model/response.ts";
import type { Fetch } from "../calls/batch-fetches.ts";
import type { Core } from "../calls/core.ts";
import { untilAborted } from "../calls/waiting.ts";
import type { Cache, CallOptions } from "../client-options.ts";
import { hasCode, RequestFailedError } from "../errors.ts";
import { AllData } from "./all-data.ts";
import { type OfflineOptions, OfflineReads } from "./offline-reads.ts";
import { updatesFor } from "./updates-for.ts";

export interface CacheOptions {
  /** Small sources to load whole and then filter, sort and page in memory, each with how long its rows may serve. */
  readonly cacheAllData?: { readonly [source: string]: { readonly maxAgeMs: number } };
  /** Answers a fetch with its last response, marked `stale`, when the server cannot be reached. */
  readonly offline?: boolean | OfflineOptions;
}

/** How a client finds its way into a cache, without having to carry its code. */
export interface AttachableCache extends Cache {
  attach(core: Core, fetch: Fetch): Fetch;
}

/** For the option `cache` of one client. */
export function createCache({ cacheAllData = {}, offline }: CacheOptions): Cache {
  const reads = offline ? new OfflineReads(offline === true ? {} : offline) : undefined;
  const wholes = new Map<string, AllData>();
  let attached = false;
  /** Counts what makes a response that is under way unfit to keep. */
  let version = 0;

  const invalidate = (source?: string): void => {
    version++;
    for (const [id, whole] of wholes) if (source === undefined || source === id) whole.clear();
    reads?.forget((id) => source === undefined || source === id);
  };

  const recall = async (request: DSRequest): Promise<(DSResponse & { stale: true }) | undefined> => {
    const response = reads && ((await wholes.get(request.dataSource)?.answer(request, true)) ?? reads.get(request));
    return response && { ...response, stale: true };
  };

  const attach: AttachableCache["attach"] = (core, fetch) => {
    if (attached) throw new TypeError("A cache belongs to one client. Create another.");
    attached = true;
    for (const [id, { maxAgeMs }] of Object.entries(cacheAllData))
      wholes.set(id, new AllData(core, fetch, id, maxAgeMs));
    core.session.changes.add((change) => change !== "expired" && invalidate());
    core.writes.add((writes) => {
      version++;
      for (const whole of wholes.values()) whole.takeIn(writes);
      reads?.forget((id) => !core.sources.has(id) || updatesFor(core, id, writes)?.length !== 0);
    });

    const ask: Fetch = async (request, options) => {
      const before = version;
      const whole = wholes.get(request.dataSource);
      const local = whole && (await withinLimits(whole.answer(request).catch(unlessRefused), options));
      const response = local ?? (await fetch(request, options));
      if (version === before) reads?.set(request, response);
      return response;
    };
    return async (request, options) => {
      const known = globalThis.navigator?.onLine === false && (await recall(request));
      if (known) return known;
      return ask(request, options).catch(async (error) => {
        const response = hasCode(error, "unavailable", "deadline_exceeded") && (await recall(request));
        return response || Promise.reject(error);
      });
    };
  };

  const cache: AttachableCache = { invalidate, attach };
  return cache;
}

/** Other fetches may wait for the same load, so it goes on. */
function withinLimits<T>(load: Promise<T>, { signal, timeoutMs = 0 }: CallOptions): Promise<T> {
  const timeout = timeoutMs > 0 && timeoutMs < 2 ** 31 ? AbortSignal.timeout(Math.ceil(timeoutMs)) : undefined;
  return untilAborted(untilAborted(load, signal), timeout);
}

/** The server may refuse all the rows and still give some. */
function unlessRefused(error: unknown): undefined {
  if (!(error instanceof RequestFailedError)) throw error;
}
