import type { User } from "../../../src/index.ts";
import type { TestDatabase } from "../database.ts";
import { type Model, parentOf, type Row, type Rows, type Source, tableOf, tables, type Write } from "./model.ts";
import { policiesSql, sqlOf } from "./policies.ts";

export type Oracle = Awaited<ReturnType<typeof createOracle>>;

/** What a write comes to. */
export interface Outcome {
  readonly status: string;
  /** By key. A row that the caller may not fetch has its key alone, and a removed one is compared by its key. */
  readonly records: Row[];
  readonly rows: Rows;
}

const allRows = `SELECT ${tables.map((table) => `(SELECT coalesce(jsonb_agg(t ORDER BY id), '[]') FROM ${table} t) AS ${table}`)}`;
const json = (value: unknown) => `$json$${JSON.stringify(value)}$json$::jsonb`;

/** Has PostgreSQL say what a caller may fetch, and what a write should do. It changes no row for good. */
export async function createOracle({ name, sql: pool }: TestDatabase) {
  const role = `${name}_caller`;
  const sql = await pool.reserve();
  await sql.unsafe(`
    SET jit = off;
    CREATE ROLE ${role};
    CREATE SCHEMA whole;
    GRANT USAGE ON SCHEMA whole TO ${role};
    ALTER DEFAULT PRIVILEGES IN SCHEMA whole GRANT SELECT ON TABLES TO ${role};
    GRANT SELECT ON ${tables} TO ${role};
    ${tables.map((table) => `ALTER TABLE ${table} ENABLE ROW LEVEL SECURITY;`).join("")}`);
  let model: Model;

  const query = async (text: string) => [...(await sql.unsafe(text))];
  const rows = async () => ({ ...(await query(allRows))[0] }) as Rows;

  /** Runs a query under the policies. */
  async function ask(user: User | undefined, source: Source, text: string) {
    await query(`SELECT set_config('oracle.caller', ${json(user ?? {})}::text, false),
      set_config('oracle.source', '${source}', false), set_config('role', '${role}', false)`);
    return query(text).finally(() => query("RESET ROLE"));
  }
  const keys = async (user: User | undefined, source: Source) =>
    (await ask(user, source, `SELECT id FROM ${tableOf(source)} ORDER BY id`)).map(({ id }) => id);
  const lacksTenant = (user: User | undefined, source: Source) =>
    model.perTenant.includes(tableOf(source)) && !user?.tenant;

  /** The status of a write, with the rows as it would leave them. It is judged on the tables as they are before it. */
  async function judge(user: User | undefined, { source, operation, match, values }: Write) {
    const [table, parent] = [tableOf(source), parentOf(tableOf(source))];
    const lacksRole = operation === "update" && model.editorsUpdate.includes(table) && !user?.roles.includes("editor");
    if (lacksRole || lacksTenant(user, source)) return { status: "authorizationFailure" };

    const { allows } = sqlOf(model);
    const stored = operation === "add" ? undefined : "stored";
    const written = operation === "remove" ? undefined : "written";
    const defaults = { state: "new", ended: false, org: model.perTenant.includes(table) ? user.tenant : null };
    const matches = Object.entries(match).map(
      ([field, value]) => `${json([value].flat())} @> to_jsonb(stored.${field})`,
    );
    const from = stored
      ? `${table} stored, jsonb_populate_record(stored, ${json(values)}) written WHERE ${matches.join(" AND ")}`
      : `jsonb_populate_record(NULL::${table}, ${json({ ...defaults, ...values })}) written`;
    // The heir's policy is for the row itself, and no `via` leads back to its table.
    const judged = await ask(
      user,
      source,
      `SELECT to_jsonb(written) AS row, ${stored ? "stored.up" : "NULL"} AS "oldParent",
        ${allows(source, operation, { stored })} AS "isAdmitted",
        ${allows(source, operation, { stored, written })} AS "isAllowed"
      FROM ${from} ORDER BY written.id`,
    );
    if ("id" in match && judged.length === 0) return { status: "notFound" };
    if (judged.some(({ isAdmitted }) => !isAdmitted)) return { status: "authorizationFailure" };
    const namesParent = values.up != null && judged.some(({ oldParent }) => oldParent !== values.up);
    if (namesParent && !(await keys(user, parent)).includes(values.up)) return { status: "validationError" };
    if (judged.some(({ isAllowed }) => !isAllowed)) return { status: "authorizationFailure" };
    return { status: "success", changed: judged.map(({ row }) => row) as Row[] };
  }

  function writeSql({ source, operation }: Write, changed: Row[]) {
    const table = tableOf(source);
    const given = `jsonb_populate_recordset(NULL::${table}, ${json(changed)}) given`;
    const set = ["up", "owner", "state", "size", "due"].map((column) => `${column} = given.${column}`);
    return {
      add: `INSERT INTO ${table} SELECT * FROM ${given}`,
      update: `UPDATE ${table} SET ${set} FROM ${given} WHERE ${table}.id = given.id`,
      remove: `DELETE FROM ${table} USING ${given} WHERE ${table}.id = given.id`,
    }[operation];
  }

  return {
    rows,
    async load(next: Model, first: Rows) {
      model = next;
      const inserts = tables.map(
        (table) =>
          `INSERT INTO ${table} SELECT * FROM jsonb_populate_recordset(NULL::${table}, ${json(first[table])});`,
      );
      await sql.unsafe(
        `${policiesSql(model)}; ${tables.map((table) => `DELETE FROM ${table};`).join("")} ${inserts.join("")}`,
      );
    },
    /** For each source, the keys that a fetch returns, or the status that refuses it. */
    async fetches(user: User | undefined) {
      const fetched = {};
      for (const source of model.sources)
        fetched[source] = lacksTenant(user, source) ? "authorizationFailure" : await keys(user, source);
      return fetched;
    },
    async write(user: User | undefined, write: Write): Promise<Outcome> {
      const { status, changed } = await judge(user, write);
      if (!changed) return { status, records: [], rows: await rows() };
      await query("BEGIN");
      try {
        await query(writeSql(write, changed));
        const fetchable = await keys(user, write.source);
        const records = changed.map((row) => (fetchable.includes(row.id) ? row : { id: row.id }));
        return { status, records, rows: await rows() };
      } finally {
        await query("ROLLBACK");
      }
    },
    async close() {
      await sql.unsafe(`DROP OWNED BY ${role}; DROP ROLE ${role}`);
      sql.release();
    },
  };
}
