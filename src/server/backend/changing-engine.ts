import type { Engine } from "../../engine/engine.ts";

/** One load of a server's descriptors. */
export interface SourceSet {
  readonly engine: Engine;
  /** Absent on a server with no generators. */
  readonly including?: Engine["including"];
}

/** An engine that gives each call to the set of the moment. A call that is running keeps the one that it got. */
export function changingEngine(current: () => SourceSet): Engine {
  return {
    get catalog() {
      return current().engine.catalog;
    },
    get runtime() {
      return current().engine.runtime;
    },
    describe: (ids, caller) => current().engine.describe(ids, caller),
    execute(queue, caller, signal) {
      const { engine, including } = current();
      if (!including) return engine.execute(queue, caller, signal);
      const ids = queue.requests.map(({ dataSource }) => dataSource);
      return including(ids).then((wider) => wider.execute(queue, caller, signal));
    },
    including(ids) {
      const { engine, including = engine.including } = current();
      return including(ids);
    },
  };
}
