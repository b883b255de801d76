import { SetupError } from "../../../model/errors.ts";
import { type ConnectionSettings, describeServer } from "./connection-settings.ts";
import { createPool } from "./create-pool.ts";

const minimumVersion = 140_000;

/** Checks the server, and tells whether a pooler answers in its place: a pooler makes up the process id. */
export async function probe(settings: ConnectionSettings): Promise<boolean> {
  const sql = createPool(settings, { max: 1, prepare: false, fetch_types: false, onnotice: () => {} });
  try {
    const rows = await sql<{ pid: number; version: number }[]>`
      SELECT pg_backend_pid() AS pid, current_setting('server_version_num')::int AS version`;
    if ((rows[0]?.version ?? 0) < minimumVersion) throw new Error("it needs PostgreSQL 14 or later");
    return rows[0]?.pid !== rows.state.pid;
  } catch (error) {
    const addresses = settings.servers.map(describeServer).join(", ");
    const reason = reasonOf(error, settings);
    throw new SetupError(`Cannot use the database "${settings.database}" at ${addresses}: ${reason}`, { cause: error });
  } finally {
    await sql.end({ timeout: 0 });
  }
}

function reasonOf(error: unknown, settings: ConnectionSettings): string {
  if (error instanceof AggregateError) return reasonOf(error.errors[0], settings);
  if (!(error instanceof Error)) return String(error);
  const { code } = error as NodeJS.ErrnoException;
  if (code === "CONNECT_TIMEOUT") return `no answer within connect_timeout (${settings.connectTimeoutSeconds} s)`;
  if (code === "CONNECTION_DESTROYED" && settings.sessionKind !== "any") {
    return `no server matches target_session_attrs=${settings.sessionKind}`;
  }
  return error.message.trim();
}
