import type { Database } from "../../stores/postgres/database.ts";

/** Gives each table the trigger that logs its changes, and returns the names of the tables where that failed. */
export async function installTriggers(database: Database, oids: readonly number[]): Promise<string[]> {
  const list = `ARRAY[${oids.join(",")}]::oid[]`;
  const lacking = async (): Promise<string[]> => {
    const rows = await database.run({
      text: `SELECT relid::regclass FROM unnest($1::oid[]) AS relid WHERE NOT dsrpc.is_logged(relid)`,
      parameters: [`{${oids.join(",")}}`],
    });
    return rows.map(([name]) => String(name));
  };
  if ((await lacking()).length === 0) return [];

  // A commit after each table, so that no table's writers are held up while we wait for another's lock.
  // ALWAYS makes the trigger fire for logical replication too, and only a table's owner may ask for that.
  await database.sql.unsafe(`
    DO $$ DECLARE target regclass; BEGIN
      FOREACH target IN ARRAY ${list} LOOP
        BEGIN
          SET LOCAL lock_timeout = '3s';
          SET LOCAL synchronous_commit = off;
          IF NOT dsrpc.is_logged(target) THEN
            EXECUTE format('CREATE OR REPLACE TRIGGER dsrpc_live AFTER INSERT OR UPDATE OR DELETE ON %s
              FOR EACH ROW EXECUTE FUNCTION dsrpc.log_change()', target);
            IF pg_has_role((SELECT relowner FROM pg_class WHERE oid = target), 'USAGE') THEN
              EXECUTE format('ALTER TABLE %s ENABLE ALWAYS TRIGGER dsrpc_live', target);
            END IF;
          END IF;
        EXCEPTION WHEN OTHERS THEN NULL;
        END;
        COMMIT;
      END LOOP;
    END $$`);
  return lacking();
}
