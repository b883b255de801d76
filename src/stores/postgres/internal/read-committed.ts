import { PostgresError } from "postgres";
import type { CallSignal } from "../../../model/runtime/call-signal.ts";
import type { Database, Pool, SqlResult, Statement } from "../database.ts";

/** It lasts for one transaction, so it gets through a pooler. SET TRANSACTION would warn that there was no BEGIN. */
const setLevel = { text: "SET transaction_isolation = 'read committed'" };

/**
 * Statements outside a BEGIN are written for READ COMMITTED, where they wait for a rival and then go on. This runs them
 * so, whatever the database's default is. Where that is the default, it sends nothing more.
 */
export async function atReadCommitted(database: Database): Promise<Database> {
  const [[level] = []] = await database.run({ text: "SHOW default_transaction_isolation" });
  const setsLevel = level !== "read committed";
  return { ...database, ...withLevel(database, setsLevel), upkeep: withLevel(database.upkeep, setsLevel) };
}

function withLevel(pool: Pool, fromTheStart: boolean): Pool {
  let setsLevel = fromTheStart;

  async function runAtLevel(statements: readonly Statement[], signal?: CallSignal): Promise<readonly SqlResult[]> {
    return (await pool.runTogether([setLevel, ...statements], signal)).slice(1);
  }
  async function runOneAtLevel(statement: Statement, signal?: CallSignal): Promise<SqlResult> {
    return (await runAtLevel([statement], signal))[0] as SqlResult;
  }
  /** A serialization failure that no trigger raised is the first sign that the default has changed since the start. */
  function retry<T>(error: unknown, again: () => Promise<T>): Promise<T> {
    if (!(error instanceof PostgresError) || error.code !== "40001" || error.routine === "exec_stmt_raise") throw error;
    setsLevel = true;
    return again();
  }

  return {
    reserve: pool.reserve,
    run(statement, signal) {
      if (setsLevel) return runOneAtLevel(statement, signal);
      return pool.run(statement, signal).catch((error) => retry(error, () => runOneAtLevel(statement, signal)));
    },
    runTogether(statements, signal) {
      if (setsLevel) return runAtLevel(statements, signal);
      return pool.runTogether(statements, signal).catch((error) => retry(error, () => runAtLevel(statements, signal)));
    },
  };
}
