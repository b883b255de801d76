import type { Cluster } from "../cluster/cluster.ts";
import { busyTables } from "../project.ts";
import type { Random } from "../random.ts";
import type { Lane } from "./lane.ts";

/** Each is widened, and at its next turn put back. Those of numbers rewrite their table. */
const columns = [
  { table: "account", column: "balance", types: ["bigint", "int"] },
  { table: "project", column: "revision", types: ["bigint", "int"] },
  { table: "task", column: "audience", types: ["text", "varchar(100)"] },
];

/** The tables that have the trigger, and have it enabled. */
export async function tablesWithTrigger({ database }: Cluster) {
  const triggers = await database.query(
    "SELECT tgrelid::regclass::text AS name FROM pg_trigger WHERE tgname = 'dsrpc_live' AND tgenabled <> 'D'",
  );
  return busyTables.filter((table) => triggers.some(({ name }) => name === table));
}

/** Another program alters the tables, and nobody restarts the nodes or repairs a trigger. */
export function schemaChanges(cluster: Cluster): Lane {
  const { query } = cluster.database;
  const withSpare = new Set<string>();
  const turns = columns.map(() => 0);

  const breakTrigger = (statement: (table: string) => string) => async (random: Random) => {
    const table = random.oneOf(await tablesWithTrigger(cluster));
    return table !== undefined && query(statement(table));
  };
  return {
    pauseMs: [400, 1600],
    faults: {
      async "column added"(random) {
        const table = random.oneOf(busyTables.filter((name) => !withSpare.has(name)));
        await query(`ALTER TABLE ${table} ADD IF NOT EXISTS spare int DEFAULT 1`);
        withSpare.add(table);
      },
      async "column dropped"(random) {
        const table = random.oneOf([...withSpare]);
        return withSpare.delete(table) && query(`ALTER TABLE ${table} DROP IF EXISTS spare`);
      },
      "column's type changed"(random) {
        const at = random.below(columns.length);
        const { table, column, types } = columns[at];
        return query(`ALTER TABLE ${table} ALTER ${column} TYPE ${types[turns[at]++ % types.length]}`);
      },
      "trigger dropped": breakTrigger((table) => `DROP TRIGGER IF EXISTS dsrpc_live ON ${table}`),
      "trigger disabled": breakTrigger((table) => `ALTER TABLE ${table} DISABLE TRIGGER USER`),
    },
  };
}
