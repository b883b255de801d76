/**
 * Marks a promise that will be awaited later, or not at all if something before it fails. Without this, its rejection
 * would count as unhandled in the meantime.
 */
export function started<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}

/** Waits for statements that were sent together. The first to fail is the cause: the rest only echo it. */
export async function inOrder<T>(promises: readonly Promise<T>[]): Promise<T[]> {
  promises.forEach(started);
  const results: T[] = [];
  for (const promise of promises) results.push(await promise);
  return results;
}
