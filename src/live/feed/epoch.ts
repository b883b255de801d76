import { type Statements, TransientError } from "../../engine/store.ts";
import { sql } from "../../model/sql-template.ts";

/**
 * The database may have gone back in time: it has restarted, crashed, failed over or been restored. Nothing may be read
 * until a new epoch has begun, in which every watch starts afresh and every channel's position is checked.
 */
export class EpochEndedError extends TransientError {
  /** The secret of an epoch that the database takes to be going on, although it was seen to go back. */
  readonly disproved: string | undefined;

  constructor(disproved?: string) {
    super("The database may have gone back in time");
    this.disproved = disproved;
  }
}

/** Runs `read`. If it finds that the epoch has ended, begins one in `session`, which commits, and runs it again. */
export async function inEpoch<T>(session: Statements, read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    if (!(error instanceof EpochEndedError)) throw error;
    await session.runSql(sql`SELECT FROM dsrpc.begin_epoch(${error.disproved}::uuid)`);
    return read();
  }
}
