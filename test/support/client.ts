import { onTestFinished, vi } from "vitest";
import { type ClientOptions, createClient, type Description, type Store } from "../../src/client.ts";
import { startProxy } from "./peers/http-proxy.ts";

/** A client behind a proxy of its own, for as long as the test. */
export async function connect(schema: Description, url: string, options: Partial<ClientOptions> = {}) {
  const proxy = await startProxy(url);
  // biome-ignore lint/suspicious/noExplicitAny: the types have tests of their own
  const db: any = createClient(schema, { url: proxy.url, retry: { delayMs: 5, maxDelayMs: 50 }, ...options });
  onTestFinished(() => {
    db.close();
    proxy.close();
  });
  return { db, proxy };
}

/** Listens to a store for as long as the test, and keeps each snapshot. */
export function listen<T>(store: Store<T>) {
  const snapshots: T[] = [];
  onTestFinished(store.subscribe((snapshot) => snapshots.push(snapshot)));
  return snapshots;
}

export function eventually(check: () => unknown) {
  return vi.waitFor(check, { timeout: 20_000, interval: 10 });
}

export const rejection = (promise: Promise<unknown>) =>
  promise.then(
    () => Promise.reject(new Error("It did not fail")),
    (error) => error,
  );
