import { setTimeout as sleep } from "node:timers/promises";
import type { Cluster } from "../cluster/cluster.ts";
import type { Lane } from "./lane.ts";

/** Processes end. */
export function outages({ nodes, database }: Cluster): Lane {
  const endBackends = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'dsrpc'";
  return {
    pauseMs: [1000, 3000],
    faults: {
      "kill -9 of a node": (random) => random.oneOf(nodes).replace("SIGKILL"),
      "SIGTERM to a node": (random) => random.oneOf(nodes).replace("SIGTERM"),
      // Never during a failover: ending a backend that waits for the replica reveals a commit which the replica may lack.
      "backends ended": async () => (await database.query(endBackends)).length > 0,
      "PostgreSQL restarted": database.restart,
      "PostgreSQL crashed": database.crash,
      "replica promoted": database.failOver,
    },
  };
}

/** Connections between the nodes and the database break. */
export function cuts({ database: { proxy } }: Cluster): Lane {
  const cutAtCommit = (when: "before" | "after") => async () => {
    let hasCut = false;
    for (let attempt = 0; attempt < 5; attempt++) {
      proxy.cutAtCommit = when;
      await sleep(100);
      hasCut ||= proxy.cutAtCommit === undefined;
    }
    proxy.cutAtCommit = undefined;
    return hasCut;
  };
  return {
    pauseMs: [500, 2000],
    faults: {
      "cut before COMMIT": cutAtCommit("before"),
      "cut after COMMIT": cutAtCommit("after"),
      "all connections cut": async () => !proxy.refusing && proxy.cutAll(),
    },
  };
}
