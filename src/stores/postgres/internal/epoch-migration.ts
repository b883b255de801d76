/**
 * Epochs. An epoch is a stretch of time in which the database cannot have gone back, so that a transaction's id or a
 * message's sequence means one thing.
 */
export const epochMigration = `
  -- drop_mark changes whenever an idle channel is deleted. A channel that is used again has a new birth_time.
  ALTER TABLE dsrpc.feed ADD epoch text NOT NULL DEFAULT gen_random_uuid(), ADD drop_mark uuid;
  ALTER TABLE dsrpc.channel ADD birth_time timestamptz NOT NULL DEFAULT now();

  -- Differs on another server, after a restart, which may have been from a copy of the disk, and in a restored dump
  -- or a copy of the database. It needs no WAL function, which some hosts refuse.
  CREATE FUNCTION dsrpc.run_id() RETURNS bigint LANGUAGE sql STABLE AS $$
    SELECT hashtextextended(
      concat_ws(' ', extract(epoch FROM pg_postmaster_start_time()), pg_relation_filepath('dsrpc.channel')), 0)
  $$;

  -- Null once the epoch has ended. Its marker is a claim, because a crash and a promotion empty unlogged tables.
  CREATE FUNCTION dsrpc.epoch() RETURNS text LANGUAGE plpgsql STABLE AS $$ BEGIN
    RETURN (SELECT epoch FROM dsrpc.feed, dsrpc.claim WHERE name = dsrpc.run_id());
  END $$;

  -- Begins an epoch if the last has ended, or if the one with the secret _disproved was seen to go back in time.
  CREATE FUNCTION dsrpc.begin_epoch(_disproved uuid) RETURNS void LANGUAGE plpgsql SET enable_seqscan = off SET jit = off
  AS $$ DECLARE _relid oid; BEGIN
    IF dsrpc.epoch() IS NOT NULL AND _disproved IS NULL THEN RETURN; END IF;
    PERFORM FROM dsrpc.feed FOR UPDATE;
    IF dsrpc.epoch() IS NOT NULL AND NOT EXISTS (SELECT FROM dsrpc.feed WHERE secret = _disproved) THEN RETURN; END IF;
    INSERT INTO dsrpc.claim VALUES (dsrpc.run_id(), 'infinity') ON CONFLICT DO NOTHING;

    -- A dump brings ids that this cluster has yet to reach. No cursor of the new epoch will ask for the others.
    _relid := (SELECT min(relid) FROM dsrpc.change);
    WHILE _relid IS NOT NULL LOOP
      DELETE FROM dsrpc.change WHERE relid = _relid AND xid >= pg_snapshot_xmin(pg_current_snapshot())
        AND NOT pg_visible_in_snapshot(xid, pg_current_snapshot());
      _relid := (SELECT min(relid) FROM dsrpc.change WHERE relid > _relid);
    END LOOP;
    DELETE FROM dsrpc.transient WHERE xid >= pg_snapshot_xmax(pg_current_snapshot());

    UPDATE dsrpc.feed SET epoch = DEFAULT, secret = DEFAULT, mark_time = DEFAULT,
      horizon = pg_snapshot_xmin(pg_current_snapshot()), next_horizon = pg_snapshot_xmin(pg_current_snapshot());
    UPDATE dsrpc.feed SET lineage = dsrpc.lineage();
  END $$;

  -- Nodes of format 1 reset their channels when the lineage changes, so the first epoch takes its name.
  DO $$ BEGIN UPDATE dsrpc.feed SET epoch = dsrpc.lineage(); EXCEPTION WHEN OTHERS THEN NULL; END $$;
  CREATE OR REPLACE FUNCTION dsrpc.lineage() RETURNS text LANGUAGE plpgsql STABLE AS $$ BEGIN
    RETURN (SELECT concat_ws('/', coalesce(dsrpc.epoch(), dsrpc.run_id()::text), drop_mark) FROM dsrpc.feed);
  END $$;
  DO $$ DECLARE _name text := (SELECT epoch FROM dsrpc.feed); BEGIN
    PERFORM dsrpc.begin_epoch(NULL);
    UPDATE dsrpc.feed SET epoch = _name, lineage = _name;
  END $$;
`;
