import type { Cluster } from "../cluster/cluster.ts";
import { accounts, busyTables } from "../project.ts";
import type { Random } from "../random.ts";
import { call, tokenOf } from "../users.ts";
import type { Lane } from "./lane.ts";

/** Another program holds a lock. */
export function locks({ database, urls }: Cluster): Lane {
  const hold = (lock: string, random: Random, meanwhile = () => {}) => {
    const seconds = random.between(200, 1200) / 1000;
    return database.connected(async (sql) => {
      await sql.unsafe(`BEGIN; ${lock}`);
      meanwhile();
      await sql.unsafe(`SELECT pg_sleep(${seconds}); ROLLBACK`);
    });
  };
  return {
    pauseMs: [300, 1200],
    faults: {
      "table locked": (random) => hold(`LOCK ${random.oneOf(busyTables)}`, random),
      async "row locked, with 25 writes waiting"(random) {
        const [id, url, token] = [random.between(1, accounts), random.oneOf(urls), await tokenOf("impatient")];
        const write = { dataSource: "account", operationType: "OPERATION_TYPE_UPDATE", operationId: "credit" };
        const queue = { requests: [{ ...write, values: { id, balance: 0 } }] };
        await hold(`SELECT FROM account WHERE id = ${id} FOR UPDATE`, random, () => {
          for (let n = 0; n < 25; n++) void call(url, token, "DataService/Execute", queue);
        });
      },
    },
  };
}
