/** A value that changes. React takes it as it is: `useSyncExternalStore(store.subscribe, store.getSnapshot)`. */
export interface Store<T> {
  /** Calls the listener after each change, until the function that it returns is called. */
  readonly subscribe: (listener: (snapshot: T) => void) => () => void;
  /** The same object until something changes. */
  readonly getSnapshot: () => T;
}

export interface WritableStore<T> {
  readonly store: Store<T>;
  set(snapshot: T): void;
}

let deferred: Set<() => void> | undefined;

/** Defers notifications until `work` has set every store, so that no listener sees half of a transaction. */
export function batchUpdates(work: () => void): void {
  const emitters = new Set<() => void>();
  deferred = emitters;
  try {
    work();
  } finally {
    deferred = undefined;
    for (const emit of emitters) emit();
  }
}

/** `start` runs when the first listener comes, and what it returns when the last one leaves. */
export function createStore<T>(initial: T, start?: () => () => void): WritableStore<T> {
  let current = initial;
  let stop: (() => void) | undefined;
  const listeners = new Listeners<T>();
  const emit = (): void => listeners.emit(current);
  const subscribe: Store<T>["subscribe"] = (listener) => {
    const remove = listeners.add(listener);
    if (listeners.size === 1) stop = start?.();
    return () => {
      if (remove() && listeners.size === 0) stop?.();
    };
  };
  return {
    store: { subscribe, getSnapshot: () => current },
    set(snapshot) {
      if (snapshot === current) return;
      current = snapshot;
      if (deferred) deferred.add(emit);
      else emit();
    },
  };
}

export class Listeners<T> {
  readonly #entries = new Set<{ listener: (value: T) => void }>();

  get size(): number {
    return this.#entries.size;
  }

  add(listener: (value: T) => void): () => boolean {
    const entry = { listener };
    this.#entries.add(entry);
    return () => this.#entries.delete(entry);
  }

  emit(value: T): void {
    for (const entry of [...this.#entries]) if (this.#entries.has(entry)) notify(entry.listener, value);
  }
}

/** Calls the app. Its error is logged, because it must neither fail a saved write nor stop the other listeners. */
export function notify<T>(listener: ((value: T) => void) | undefined, value: T): void {
  try {
    listener?.(value);
  } catch (error) {
    console.error(error);
  }
}
