import { useLayoutEffect, useReducer } from "preact/hooks";
import type { Store } from "../../client.ts";

export function useStore<T>(store: Store<T>): T {
  const [, redraw] = useReducer<number, void>((count) => count + 1, 0);
  useLayoutEffect(() => store.subscribe(() => redraw()), [store]);
  return store.getSnapshot();
}
