import type { Changes } from "../../model/live/live-event.ts";
import type { DSRequest } from "../../model/request.ts";
import { type DSRecord, getField } from "../../model/values/value.ts";
import type { Core } from "../calls/core.ts";
import type { ClientError } from "../errors.ts";
import { createStore, type Store } from "../store.ts";
import type { LiveConnection } from "./live-connection.ts";
import type { Subscriber } from "./subscribers.ts";

export interface WatchSnapshot<R> {
  /** `stale`: the records are the last that were known, while the connection is down or nobody listens. */
  readonly status: "loading" | "live" | "stale" | "error";
  /** A record that did not change is the same object as before. */
  readonly records: readonly R[];
  /** How many match, inside the range and out. */
  readonly totalRows: number;
  readonly error?: ClientError;
}

/** A query that is kept up to date while it has a listener. `for await` gives the latest of its live snapshots. */
export interface Watch<R = DSRecord> extends Store<WatchSnapshot<R>>, AsyncIterable<WatchSnapshot<R>> {}

const loading: WatchSnapshot<never> = { status: "loading", records: [], totalRows: 0 };

export function createWatch(core: Core, live: LiveConnection, given: DSRequest): Watch {
  const { transformRequest, transformResponse } = core.settings;
  const request = transformRequest?.(given) ?? given;
  const rows = new Rows();

  const subscriber: Subscriber = {
    target: { watch: request },
    apply(events) {
      const changes = events.flatMap((event) => event.changes ?? []);
      const before = store.getSnapshot();
      if (changes.length === 0) return set(before.status === "live" ? before : { ...before, status: "live" });
      for (const change of changes) rows.apply(change);
      const response = { status: "success", records: rows.list(), totalRows: rows.total } as const;
      const { records, totalRows = records.length } = transformResponse?.(response, request) ?? response;
      set({ status: "live", records, totalRows });
    },
    interrupt() {
      const before = store.getSnapshot();
      if (before.status === "live") set({ ...before, status: "stale" });
    },
    fail: (error) => set({ status: "error", records: [], totalRows: 0, error }),
  };
  const { session } = core;
  let { user } = session;
  const reset = (): void => {
    ({ user } = session);
    subscriber.cursor = undefined;
    set(loading);
  };

  // One user's rows must not wait on the screen for the next, even while the server cannot be reached.
  const userChanged = (): boolean => user !== session.user;
  const { store, set } = createStore<WatchSnapshot<DSRecord>>(loading, () => {
    if (userChanged() || store.getSnapshot().error) reset();
    const stops = [live.subscribe(subscriber), session.changes.add(() => userChanged() && reset())];
    return () => {
      for (const stop of stops) stop();
      subscriber.interrupt?.();
    };
  });
  return {
    subscribe: store.subscribe,
    getSnapshot: () => (userChanged() ? loading : store.getSnapshot()),
    [Symbol.asyncIterator]: () => liveSnapshots(store),
  };
}

async function* liveSnapshots<R>(store: Store<WatchSnapshot<R>>): AsyncGenerator<WatchSnapshot<R>, void> {
  let wake = (): void => {};
  const stop = store.subscribe(() => wake());
  try {
    for (let seen: WatchSnapshot<R> | undefined; ; ) {
      const snapshot = store.getSnapshot();
      if (snapshot.error) throw snapshot.error;
      if (snapshot !== seen && snapshot.status === "live") {
        seen = snapshot;
        yield snapshot;
      } else {
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      }
    }
  } finally {
    stop();
  }
}

class Rows {
  total: number | undefined;
  #byKey = new Map<string, DSRecord>();
  #keyFields: readonly string[] = [];

  apply({ reset, keyFields = [], removed, upserted, order, totalRows }: Changes): void {
    if (reset) {
      this.#byKey.clear();
      this.#keyFields = keyFields;
    }
    if (reset || totalRows !== undefined) this.total = totalRows;
    for (const key of removed) this.#byKey.delete(keyText(key, this.#keyFields));
    for (const record of upserted) this.#byKey.set(keyText(record, this.#keyFields), record);
    if (!order) return;
    const keys = order.map((key) => keyText(key, this.#keyFields));
    this.#byKey = new Map(keys.map((key) => [key, this.#byKey.get(key) as DSRecord]));
  }

  list(): DSRecord[] {
    return [...this.#byKey.values()];
  }
}

export function keyText(record: DSRecord, keyFields: readonly string[]): string {
  return JSON.stringify(keyFields.map((name) => getField(record, name)));
}
