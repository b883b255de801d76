/** The log of changes to live tables. */
export const feedMigration = `
  -- Each row's text before and after a change. They need no order: the net effect is what is left of the texts that
  -- were added, once those that were taken away are struck out.
  CREATE TABLE dsrpc.change (
    relid oid NOT NULL,
    xid xid8 NOT NULL,
    old_row text,
    new_row text
  );
  CREATE INDEX ON dsrpc.change (relid, xid);
  -- With no replica identity, a publication FOR ALL TABLES would make pruning fail.
  ALTER TABLE dsrpc.change REPLICA IDENTITY FULL;

  -- It runs with our rights and our settings, so that it neither fails for any writer nor depends on one.
  -- A cast to text could be redefined by a table's owner, and record_out cannot.
  CREATE FUNCTION dsrpc.log_change() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
    SET search_path = pg_catalog, pg_temp SET TimeZone = 'UTC' SET DateStyle = 'ISO'
    SET IntervalStyle = 'postgres' SET extra_float_digits = 1 SET bytea_output = 'hex'
  AS $$ BEGIN
    INSERT INTO dsrpc.change VALUES (TG_RELID, pg_current_xact_id(), textin(record_out(OLD)), textin(record_out(NEW)));
    RETURN NULL;
  END $$;

  CREATE FUNCTION dsrpc.is_logged(relid oid) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = relid AND tgname = 'dsrpc_live' AND tgenabled IN ('O', 'A'))
  $$;

  -- Names the history in which transaction ids mean something. It changes with a restored dump and with a failover.
  CREATE FUNCTION dsrpc.lineage() RETURNS text LANGUAGE sql AS $$
    SELECT concat_ws('/', (pg_control_system()).system_identifier, left(pg_walfile_name(pg_current_wal_lsn()), 8),
      'dsrpc.change'::regclass::oid)
  $$;

  -- One row. The log belongs to its lineage, its secret signs cursors, and changes below its horizon may be gone.
  CREATE TABLE dsrpc.feed (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    lineage text NOT NULL DEFAULT '',
    secret uuid NOT NULL DEFAULT gen_random_uuid(),
    horizon xid8 NOT NULL DEFAULT '0',
    next_horizon xid8 NOT NULL DEFAULT '0',
    mark_time timestamptz NOT NULL DEFAULT now()
  );
  INSERT INTO dsrpc.feed DEFAULT VALUES;

  -- For each named table, what would make its log an incomplete story, and the changes that _since could not see.
  -- The log grows and shrinks too fast for statistics, so the planner is left no choice but its index.
  CREATE FUNCTION dsrpc.read_tables(_names text[], _since pg_snapshot, _most int, _most_bytes int) RETURNS json
    LANGUAGE plpgsql STABLE
    SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
  AS $$ DECLARE
    _now pg_snapshot := pg_current_snapshot();
    -- Leaving out those that still run spares each read a walk through all that they have written.
    _ended xid8[] := ARRAY(SELECT x FROM pg_snapshot_xip(_since) AS x WHERE pg_visible_in_snapshot(x, _now));
  BEGIN RETURN (
    SELECT json_object_agg(name, json_build_object(
      'signature', parts.signature, 'isLogged', parts.is_logged, 'isPlain', parts.is_plain, 'isFlooded', log.is_flooded,
      'columns', CASE WHEN log.rows IS NOT NULL THEN parts.columns END,
      'rows', CASE WHEN NOT log.is_flooded THEN log.rows END))
    FROM unnest(_names) AS name,
    LATERAL (
      WITH RECURSIVE part(relid) AS (
        SELECT to_regclass(name)::oid
        UNION SELECT child FROM part, unnest(ARRAY(SELECT inhrelid FROM pg_inherits WHERE inhparent = relid)) AS child
      )
      SELECT array_agg(relid) AS relids, json_object_agg(relid, a.names) AS columns,
        string_agg(concat_ws(' ', relid, c.relfilenode, c.relrowsecurity, t.version, a.signature), ','
          ORDER BY relid) AS signature,
        bool_and(t.version IS NOT NULL AND c.relkind IN ('r', 'p') AND NOT c.relrowsecurity) AS is_logged,
        bool_and(a.is_plain) AS is_plain
      FROM part,
      LATERAL (SELECT relfilenode, relrowsecurity, relkind FROM pg_class WHERE oid = relid OFFSET 0) AS c,
      LATERAL (
        SELECT max(xmin::text) AS version FROM pg_trigger
        WHERE tgrelid = relid AND tgname = 'dsrpc_live' AND tgenabled IN ('O', 'A')
      ) AS t,
      LATERAL (
        SELECT array_agg(attname ORDER BY attnum) AS names,
          -- Renaming an enum's label changes rows without writing them. Built-in types have oids below 16384.
          concat_ws('/', sum(xmin::text::bigint), count(*), sum(CASE WHEN atttypid >= 16384 THEN (
            SELECT sum(e.xmin::text::bigint) FROM pg_type y, pg_enum e
            WHERE y.oid = atttypid AND e.enumtypid IN (y.oid, y.typelem, y.typbasetype)
          ) END)) AS signature,
          bool_and(attgenerated <> 'v' AND (attcollation IN (0, 100) OR
            (SELECT collisdeterministic FROM pg_collation WHERE oid = attcollation))) AS is_plain
        FROM pg_attribute WHERE attrelid = relid AND attnum > 0 AND NOT attisdropped
      ) AS a
    ) AS parts,
    LATERAL (
      SELECT count(*) > _most OR coalesce(max(bytes), 0) > _most_bytes AS is_flooded,
        json_agg(json_build_array(relid, xid, old_row, new_row)) FILTER (WHERE bytes <= _most_bytes) AS rows
      FROM (
        SELECT *, sum(coalesce(octet_length(old_row), 0) + coalesce(octet_length(new_row), 0))
          OVER (ROWS UNBOUNDED PRECEDING) AS bytes
        FROM (
          SELECT c.* FROM unnest(parts.relids) AS part, LATERAL (
            SELECT * FROM dsrpc.change
            WHERE relid = part AND xid >= pg_snapshot_xmax(_since) AND xid < pg_snapshot_xmax(_now)
            UNION ALL
            SELECT e.* FROM unnest(_ended) AS ended,
              LATERAL (SELECT * FROM dsrpc.change WHERE relid = part AND xid = ended OFFSET 0) AS e
            OFFSET 0
          ) AS c LIMIT _most::bigint + 1
        ) AS unseen
      ) AS measured
    ) AS log
  ); END $$;
`;
