/** Makes the log cost what changed: it omits large values that an update left alone, and files partitions together. */
export const leanLogMigration = `
  -- In the order in which readers and queues take them.
  LOCK dsrpc.feed, dsrpc.change, dsrpc.channel;

  -- relid is now the trigger's argument, if it has one, and part is then the partition that holds the row.
  -- omitted has an element for each column: null, or the length and SHA-256 of a value that is in neither text.
  ALTER TABLE dsrpc.change ADD part oid, ADD omitted text[];

  -- The query that makes old_row, new_row and omitted from the rows $1 and $2. Null if they must be logged whole: a
  -- reader could not hash another encoding, and an older snapshot may not show the table's columns as they are.
  CREATE FUNCTION dsrpc.omitting_query(_relid oid) RETURNS text LANGUAGE plpgsql STABLE AS $$ BEGIN RETURN (
    SELECT format(
      'SELECT textin(record_out(ROW(%s))), textin(record_out(ROW(%s))), o FROM (SELECT ARRAY[%s]::text[] OFFSET 0) AS t(o)',
      string_agg(format(cell, 1, attname, place), ',' ORDER BY place),
      string_agg(format(cell, 2, attname, place), ',' ORDER BY place),
      string_agg(format(digest, attname), ',' ORDER BY place))
    FROM (
      SELECT attname, xmax, row_number() OVER (ORDER BY attnum) AS place,
        CASE WHEN attlen > 0 THEN '($%s).%I' ELSE 'CASE WHEN o[%3$s] IS NULL THEN ($%1$s).%2$I END' END AS cell,
        CASE WHEN attlen > 0 THEN 'NULL' ELSE 'CASE WHEN pg_column_size(($2).%1$I) > 1024
          AND record_image_eq(ROW(($1).%1$I), ROW(($2).%1$I)) THEN dsrpc.digest(concat(($2).%1$I)) END' END AS digest
      FROM pg_attribute WHERE attrelid = _relid AND attnum > 0 AND NOT attisdropped
    ) AS a
    HAVING getdatabaseencoding() = 'UTF8' AND (current_setting('transaction_isolation') = 'read committed'
      OR bool_and(a.xmax = 0) AND (SELECT c.xmax = 0 FROM pg_class c WHERE oid = _relid))
  ); END $$;

  CREATE FUNCTION dsrpc.digest(_value text) RETURNS text LANGUAGE plpgsql STABLE STRICT AS $$ BEGIN
    RETURN octet_length(_value)::text || ':' || encode(sha256(convert_to(_value, 'UTF8')), 'base64');
  END $$;

  CREATE OR REPLACE FUNCTION dsrpc.log_change() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
    SET search_path = pg_catalog, pg_temp SET TimeZone = 'UTC' SET DateStyle = 'ISO'
    SET IntervalStyle = 'postgres' SET extra_float_digits = 1 SET bytea_output = 'hex'
  AS $$ DECLARE _query text; _old text; _new text; _omitted text[]; BEGIN
    -- Planning a query costs more than logging a row that is small enough to be stored in one piece.
    IF TG_OP = 'UPDATE' AND pg_column_size(NEW) > 2000 THEN
      _query := dsrpc.omitting_query(TG_RELID);
      IF _query IS NOT NULL THEN EXECUTE _query INTO _old, _new, _omitted USING OLD, NEW; END IF;
      IF array_remove(_omitted, NULL) = '{}' THEN _omitted := NULL; END IF;
    END IF;
    INSERT INTO dsrpc.change VALUES (
      coalesce(TG_ARGV[0]::oid, TG_RELID), pg_current_xact_id(),
      coalesce(_old, textin(record_out(OLD))), coalesce(_new, textin(record_out(NEW))),
      CASE WHEN TG_NARGS > 0 THEN TG_RELID END, _omitted);
    RETURN NULL;
  END $$;

  -- A table and its descendants, each with our trigger if that is as we made it. log_key is the relid of its changes.
  CREATE FUNCTION dsrpc.parts_of(_relid oid) RETURNS TABLE (
    relid oid, kind "char", is_partition boolean, file oid, has_policies boolean,
    firing "char", trigger_version xid, log_key oid
  ) LANGUAGE plpgsql STABLE SET enable_seqscan = off SET enable_bitmapscan = off SET plan_cache_mode = force_generic_plan
  AS $$ DECLARE _level oid[] := ARRAY[_relid]; _all oid[]; BEGIN
    WHILE cardinality(_level) > 0 LOOP
      _all := _all || _level;
      -- For many parts, reading a catalog through can be far cheaper than looking each up. The planner knows.
      IF cardinality(_level) > 16 THEN
        PERFORM set_config('plan_cache_mode', 'force_custom_plan', true),
          set_config('enable_seqscan', 'on', true), set_config('enable_bitmapscan', 'on', true);
      END IF;
      _level := ARRAY(SELECT inhrelid FROM pg_inherits WHERE inhparent = ANY (_level) AND NOT inhdetachpending);
    END LOOP;
    RETURN QUERY
      SELECT c.oid, relkind, relispartition, relfilenode, relrowsecurity, tgenabled, t.xmin,
        coalesce(nullif(split_part(encode(tgargs, 'escape'), chr(92), 1), '')::oid, c.oid)
      FROM (SELECT * FROM pg_class WHERE oid = ANY (_all) OFFSET 0) AS c FULL JOIN (
        SELECT tgrelid, tgenabled, xmin, tgargs FROM pg_trigger
        -- 29 is after each row's insert, update and delete.
        WHERE tgrelid = ANY (_all) AND tgname = 'dsrpc_live' AND tgfoid = 'dsrpc.log_change'::regproc
          AND tgtype = 29 AND tgqual IS NULL AND tgattr = '' OFFSET 0
      ) AS t ON tgrelid = c.oid;
  END $$;

  -- Whether any of the tables has been rewritten or replaced since the transaction's snapshot was taken.
  CREATE FUNCTION dsrpc.has_new_files(_names text[]) RETURNS boolean LANGUAGE plpgsql STABLE
    SET jit = off SET plan_cache_mode = force_generic_plan
  AS $$ BEGIN RETURN EXISTS (
    SELECT FROM unnest(_names) AS name WHERE to_regclass(name) IS NOT NULL AND (
      SELECT bool_and(file = coalesce(pg_relation_filenode(relid), 0)) FROM dsrpc.parts_of(to_regclass(name))
    ) IS NOT TRUE
  ); END $$;

  -- For each named table, what would make its log an incomplete story, and the changes that _since could not see.
  -- The log grows and shrinks too fast for statistics, so the planner is left no choice but its index.
  CREATE FUNCTION dsrpc.read_log(_names text[], _since pg_snapshot, _most int, _most_bytes int, _may_omit boolean)
    RETURNS json LANGUAGE plpgsql STABLE
    SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
  AS $$ DECLARE
    _now pg_snapshot := pg_current_snapshot();
    -- Leaving out those that still run spares each read a walk through all that they have written.
    _ended xid8[] := ARRAY(SELECT x FROM pg_snapshot_xip(_since) AS x WHERE pg_visible_in_snapshot(x, _now));
  BEGIN RETURN (
    SELECT json_object_agg(name, json_build_object(
      'signature', parts.signature || '/' || a.signature, 'isLogged', parts.is_logged, 'isPlain', a.is_plain,
      'isFlooded', log.is_flooded, 'rows', CASE WHEN NOT log.is_flooded THEN log.rows END,
      'columns', (
        SELECT json_object_agg(changed, ARRAY(
          SELECT attname FROM pg_attribute WHERE attrelid = changed AND attnum > 0 AND NOT attisdropped ORDER BY attnum))
        FROM unnest(log.relids) AS changed
      )))
    FROM unnest(_names) AS name, LATERAL (SELECT to_regclass(name)::oid AS root OFFSET 0) AS named,
    LATERAL (
      SELECT array_agg(relid) AS relids, array_agg(DISTINCT log_key) AS log_keys,
        -- A partition's columns can change only with its parent's.
        array_agg(relid) FILTER (WHERE relid = root OR NOT is_partition) AS with_own_columns,
        sum(hashtextextended(concat_ws(' ', relid, file, has_policies, trigger_version), 0))::text AS signature,
        -- Only a trigger that fires ALWAYS sees the writes of logical replication.
        bool_and(firing IS NOT DISTINCT FROM 'A' AND kind IN ('r', 'p') AND NOT has_policies) AS is_logged
      FROM dsrpc.parts_of(root)
    ) AS parts,
    LATERAL (
      -- Renaming an enum's label changes rows without writing them. Built-in types have oids below 16384.
      SELECT concat_ws('/', sum(xmin::text::bigint), count(*), sum(CASE WHEN atttypid >= 16384 THEN (
          SELECT sum(e.xmin::text::bigint) FROM pg_type y, pg_enum e
          WHERE y.oid = atttypid AND e.enumtypid IN (y.oid, y.typelem, y.typbasetype)
        ) END)) AS signature,
        bool_and(attgenerated <> 'v' AND (attcollation IN (0, 100) OR
          (SELECT collisdeterministic FROM pg_collation WHERE oid = attcollation))) FILTER (WHERE NOT attisdropped) AS is_plain
      -- Dropped ones count, or a column that came and went would leave rows of two shapes under one signature.
      FROM pg_attribute WHERE attrelid = ANY (parts.with_own_columns) AND attnum > 0
    ) AS a,
    LATERAL (
      SELECT count(*) > _most OR coalesce(max(bytes), 0) > _most_bytes OR (count(omitted) > 0 AND NOT _may_omit)
          AS is_flooded,
        json_agg(json_build_array(holder, xid, old_row, new_row, omitted)) FILTER (WHERE bytes <= _most_bytes) AS rows,
        array_agg(DISTINCT holder) AS relids
      FROM (
        SELECT *, sum(coalesce(octet_length(old_row), 0) + coalesce(octet_length(new_row), 0))
          OVER (ROWS UNBOUNDED PRECEDING) AS bytes
        FROM (
          SELECT coalesce(part, relid) AS holder, xid, old_row, new_row, omitted
          FROM unnest(parts.log_keys) AS log_key, LATERAL (
            SELECT * FROM dsrpc.change
            WHERE relid = log_key AND xid >= pg_snapshot_xmax(_since) AND xid < pg_snapshot_xmax(_now)
            UNION ALL
            SELECT e.* FROM unnest(_ended) AS ended,
              LATERAL (SELECT * FROM dsrpc.change WHERE relid = log_key AND xid = ended OFFSET 0) AS e
            OFFSET 0
          ) AS c WHERE coalesce(part, relid) = ANY (parts.relids) LIMIT _most::bigint + 1
        ) AS unseen
      ) AS measured
    ) AS log
  ); END $$;

  -- For nodes of format 1, which would take an omitted value for a null. Told of a flood, they read their rows afresh.
  CREATE OR REPLACE FUNCTION dsrpc.read_tables(_names text[], _since pg_snapshot, _most int, _most_bytes int)
    RETURNS json LANGUAGE sql STABLE AS $$ SELECT dsrpc.read_log(_names, _since, _most, _most_bytes, false) $$;
`;
