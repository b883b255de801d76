SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

CREATE SCHEMA dsrpc;

CREATE FUNCTION dsrpc.begin_epoch(_disproved uuid) RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET jit TO 'off'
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

CREATE FUNCTION dsrpc.digest(_value text) RETURNS text
    LANGUAGE plpgsql STABLE STRICT
    AS $$ BEGIN
    RETURN octet_length(_value)::text || ':' || encode(sha256(convert_to(_value, 'UTF8')), 'base64');
  END $$;

CREATE FUNCTION dsrpc.epoch() RETURNS text
    LANGUAGE plpgsql STABLE
    AS $$ BEGIN
    RETURN (SELECT epoch FROM dsrpc.feed, dsrpc.claim WHERE name = dsrpc.run_id());
  END $$;

CREATE FUNCTION dsrpc.has_new_files(_names text[]) RETURNS boolean
    LANGUAGE plpgsql STABLE
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$ BEGIN RETURN EXISTS (
    SELECT FROM unnest(_names) AS name WHERE to_regclass(name) IS NOT NULL AND (
      SELECT bool_and(file = coalesce(pg_relation_filenode(relid), 0)) FROM dsrpc.parts_of(to_regclass(name))
    ) IS NOT TRUE
  ); END $$;

SET default_tablespace = '';

SET default_table_access_method = heap;

CREATE TABLE dsrpc.channel (
    key text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL,
    last_message bigint DEFAULT 0 NOT NULL,
    last_pin bigint DEFAULT 0 NOT NULL,
    forgotten_pin bigint DEFAULT 0 NOT NULL,
    max_age interval,
    max_messages bigint,
    birth_time timestamp with time zone DEFAULT now() NOT NULL
)
WITH (fillfactor='70');

CREATE FUNCTION dsrpc.is_kept(c dsrpc.channel, sequence bigint, create_time timestamp with time zone) RETURNS boolean
    LANGUAGE sql STABLE
    AS $$
    SELECT sequence >= c.last_message
      OR (create_time < now() - c.max_age OR sequence <= c.last_message - c.max_messages) IS NOT TRUE
  $$;

CREATE FUNCTION dsrpc.is_logged(relid oid) RETURNS boolean
    LANGUAGE sql STABLE
    AS $$
    SELECT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = relid AND tgname = 'dsrpc_live' AND tgenabled IN ('O', 'A'))
  $$;

CREATE FUNCTION dsrpc.lineage() RETURNS text
    LANGUAGE plpgsql STABLE
    AS $$ BEGIN
    RETURN (SELECT concat_ws('/', coalesce(dsrpc.epoch(), dsrpc.run_id()::text), drop_mark) FROM dsrpc.feed);
  END $$;

CREATE FUNCTION dsrpc.log_change() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET "TimeZone" TO 'UTC'
    SET "DateStyle" TO 'ISO'
    SET "IntervalStyle" TO 'postgres'
    SET extra_float_digits TO '1'
    SET bytea_output TO 'hex'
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

CREATE FUNCTION dsrpc.omitting_query(_relid oid) RETURNS text
    LANGUAGE plpgsql STABLE
    AS $_$ BEGIN RETURN (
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
  ); END $_$;

CREATE FUNCTION dsrpc.parts_of(_relid oid) RETURNS TABLE(relid oid, kind "char", is_partition boolean, file oid, has_policies boolean, firing "char", trigger_version xid, log_key oid)
    LANGUAGE plpgsql STABLE
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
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

CREATE FUNCTION dsrpc.publish(_key text, _name text, _max_age interval, _max_messages bigint, _origin text, _message_id text, _sender text, _data text) RETURNS bigint
    LANGUAGE plpgsql
    AS $$ DECLARE _sequence bigint; BEGIN
    INSERT INTO dsrpc.channel (key, name) VALUES (_key, _name) ON CONFLICT (key) DO UPDATE SET name = _name WHERE false;
    SELECT sequence INTO _sequence FROM dsrpc.message
      WHERE (message_id, origin, channel) = (_message_id, _origin, _key);
    IF FOUND THEN RETURN _sequence; END IF;
    UPDATE dsrpc.channel SET last_message = last_message + 1, max_age = _max_age, max_messages = _max_messages
      WHERE key = _key RETURNING last_message INTO _sequence;
    INSERT INTO dsrpc.message (channel, sequence, origin, message_id, sender, data)
      VALUES (_key, _sequence, _origin, _message_id, _sender, _data);
    RETURN _sequence;
  END $$;

CREATE TABLE dsrpc.pin (
    channel text NOT NULL COLLATE pg_catalog."C",
    sequence bigint NOT NULL,
    instance text NOT NULL COLLATE pg_catalog."C",
    message_id text NOT NULL,
    sender text,
    create_time timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    data text NOT NULL,
    unpin bigint,
    unpin_time timestamp with time zone
);

CREATE FUNCTION dsrpc.put_pin(_instance text, _grace interval, _most integer, _key text, _name text, _message_id text, _sender text, _data text) RETURNS SETOF dsrpc.pin
    LANGUAGE plpgsql
    AS $$ BEGIN
    INSERT INTO dsrpc.instance AS i (key, expire_time) VALUES (_instance, now() + _grace)
      ON CONFLICT (key) DO UPDATE SET expire_time = greatest(i.expire_time, now() + _grace);
    RETURN QUERY SELECT * FROM dsrpc.pin
      WHERE (instance, channel, message_id, data) = (_instance, _key, _message_id, _data) AND unpin IS NULL;
    IF FOUND THEN RETURN; END IF;
    PERFORM dsrpc.unpin(_instance, _key, _message_id);
    IF (SELECT count(*) FROM dsrpc.pin WHERE instance = _instance AND unpin IS NULL) >= _most THEN RETURN; END IF;
    RETURN QUERY WITH counted AS (
      INSERT INTO dsrpc.channel AS c (key, name, last_pin) VALUES (_key, _name, 1)
        ON CONFLICT (key) DO UPDATE SET last_pin = c.last_pin + 1 RETURNING last_pin
    ) INSERT INTO dsrpc.pin (channel, sequence, instance, message_id, sender, data)
      SELECT _key, last_pin, _instance, _message_id, _sender, _data FROM counted RETURNING *;
  END $$;

CREATE FUNCTION dsrpc.read_log(_names text[], _since pg_snapshot, _most integer, _most_bytes integer, _may_omit boolean) RETURNS json
    LANGUAGE plpgsql STABLE
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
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

CREATE FUNCTION dsrpc.read_tables(_names text[], _since pg_snapshot, _most integer, _most_bytes integer) RETURNS json
    LANGUAGE sql STABLE
    AS $$ SELECT dsrpc.read_log(_names, _since, _most, _most_bytes, false) $$;

CREATE FUNCTION dsrpc.run_id() RETURNS bigint
    LANGUAGE sql STABLE
    AS $$
    SELECT hashtextextended(
      concat_ws(' ', extract(epoch FROM pg_postmaster_start_time()), pg_relation_filepath('dsrpc.channel')), 0)
  $$;

CREATE FUNCTION dsrpc.sweep_pins() RETURNS SETOF text
    LANGUAGE plpgsql
    AS $$ DECLARE _gone text[]; _pin record; BEGIN
    _gone := ARRAY(SELECT key FROM dsrpc.instance WHERE expire_time < now() FOR UPDATE SKIP LOCKED);
    DELETE FROM dsrpc.instance WHERE key = ANY (_gone);
    FOR _pin IN
      SELECT instance, channel, message_id FROM dsrpc.pin WHERE instance = ANY (_gone) AND unpin IS NULL
      ORDER BY channel
    LOOP
      PERFORM dsrpc.unpin(_pin.instance, _pin.channel, _pin.message_id);
      RETURN NEXT _pin.channel;
    END LOOP;
  END $$;

CREATE FUNCTION dsrpc.unpin(_instance text, _key text, _message_id text) RETURNS void
    LANGUAGE plpgsql
    AS $$ BEGIN
    PERFORM FROM dsrpc.channel WHERE key = _key FOR UPDATE;
    UPDATE dsrpc.pin SET unpin = (SELECT last_pin + 1 FROM dsrpc.channel WHERE key = _key), unpin_time = now()
      WHERE (instance, channel, message_id) = (_instance, _key, _message_id) AND unpin IS NULL;
    IF FOUND THEN UPDATE dsrpc.channel SET last_pin = last_pin + 1 WHERE key = _key; END IF;
  END $$;

CREATE TABLE dsrpc.audit (
    revision bigint NOT NULL,
    source text NOT NULL,
    operation_type text NOT NULL,
    modifier text,
    change_time timestamp with time zone NOT NULL,
    changed_fields text[],
    record jsonb NOT NULL
);

ALTER TABLE dsrpc.audit ALTER COLUMN revision ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME dsrpc.audit_revision_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE dsrpc.change (
    relid oid NOT NULL,
    xid xid8 NOT NULL,
    old_row text,
    new_row text,
    part oid,
    omitted text[]
);

ALTER TABLE ONLY dsrpc.change REPLICA IDENTITY FULL;

CREATE UNLOGGED TABLE dsrpc.claim (
    name bigint NOT NULL,
    claim_time timestamp with time zone DEFAULT now() NOT NULL
);

CREATE TABLE dsrpc.feed (
    only_row boolean DEFAULT true NOT NULL,
    lineage text DEFAULT ''::text NOT NULL,
    secret uuid DEFAULT gen_random_uuid() NOT NULL,
    horizon xid8 DEFAULT '0'::xid8 NOT NULL,
    next_horizon xid8 DEFAULT '0'::xid8 NOT NULL,
    mark_time timestamp with time zone DEFAULT now() NOT NULL,
    epoch text DEFAULT gen_random_uuid() NOT NULL,
    drop_mark uuid,
    CONSTRAINT feed_only_row_check CHECK (only_row)
);

CREATE TABLE dsrpc.instance (
    key text NOT NULL COLLATE pg_catalog."C",
    node uuid,
    expire_time timestamp with time zone NOT NULL
);

CREATE TABLE dsrpc.message (
    channel text NOT NULL COLLATE pg_catalog."C",
    sequence bigint NOT NULL,
    origin text NOT NULL COLLATE pg_catalog."C",
    message_id text NOT NULL COLLATE pg_catalog."C",
    sender text,
    create_time timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    data text NOT NULL
);

CREATE TABLE dsrpc.migration (
    version integer NOT NULL,
    apply_time timestamp with time zone DEFAULT now() NOT NULL
);

CREATE TABLE dsrpc.reply (
    key bytea NOT NULL,
    queue bytea NOT NULL,
    rights bytea NOT NULL,
    result text,
    create_time timestamp with time zone DEFAULT now() NOT NULL
);

CREATE UNLOGGED TABLE dsrpc.transient (
    serial bigint NOT NULL,
    xid xid8 DEFAULT pg_current_xact_id() NOT NULL,
    create_time timestamp with time zone DEFAULT now() NOT NULL,
    channel text NOT NULL COLLATE pg_catalog."C",
    message text NOT NULL
);

ALTER TABLE dsrpc.transient ALTER COLUMN serial ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME dsrpc.transient_serial_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE public.invoice (
    id integer NOT NULL,
    total numeric(10,2),
    due date,
    tags text[]
);

CREATE SEQUENCE public.invoice_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

ALTER SEQUENCE public.invoice_id_seq OWNED BY public.invoice.id;

ALTER TABLE ONLY public.invoice ALTER COLUMN id SET DEFAULT nextval('public.invoice_id_seq'::regclass);

INSERT INTO dsrpc.audit OVERRIDING SYSTEM VALUE VALUES (1, 'audit_invoice', 'add', 'ann', '2026-12-24 23:34:59.82+00', NULL, '{"id": "1", "due": "2027-01-31", "tags": "{\"a,b\",\"ü\"}", "total": "10.50"}');
INSERT INTO dsrpc.audit OVERRIDING SYSTEM VALUE VALUES (2, 'audit_invoice', 'update', 'ann', '2026-12-24 23:34:59.83+00', '{total}', '{"id": "1", "due": "2027-01-31", "tags": "{\"a,b\",\"ü\"}", "total": "12.00"}');

INSERT INTO dsrpc.change VALUES (25055, '1870', NULL, '(1,10.50,2027-01-31,"{""a,b"",ü}")', NULL, NULL);
INSERT INTO dsrpc.change VALUES (25055, '1870', '(1,10.50,2027-01-31,"{""a,b"",ü}")', '(1,12.00,2027-01-31,"{""a,b"",ü}")', NULL, NULL);

INSERT INTO dsrpc.channel VALUES ('JE05CIv4lhIHIjpLBXfEaD', 'news', 1, 0, 0, '168:00:00', NULL, '2026-12-24 23:34:59.811805+00');

INSERT INTO dsrpc.claim VALUES (9139870377109359774, 'infinity');

INSERT INTO dsrpc.feed VALUES (true, '7723017170912412749/00000001/25093', '70663597-86aa-4fc0-9b9c-5f84491a479d', '1867', '1867', '2026-12-24 23:34:59.721574+00', '7723017170912412749/00000001/25093', NULL);

INSERT INTO dsrpc.message VALUES ('JE05CIv4lhIHIjpLBXfEaD', 1, '6DQF6nLR9y7Y7WqglYTKB4', 'm1', 'ann', '2026-12-24 23:34:59.833081+00', '{"text":"Invoiced"}');

INSERT INTO dsrpc.migration VALUES (1, '2026-12-24 23:34:59.721574+00');
INSERT INTO dsrpc.migration VALUES (2, '2026-12-24 23:34:59.721574+00');
INSERT INTO dsrpc.migration VALUES (3, '2026-12-24 23:34:59.721574+00');
INSERT INTO dsrpc.migration VALUES (4, '2026-12-24 23:34:59.721574+00');

INSERT INTO dsrpc.reply VALUES ('\xb55f03b0d8604afbe528b8ce7a741c5a22cbc5a3e7f8a4dfe84ffd87912adbff', '\x14fa20a8f17e9e4a4a2ab4e7764a6c031ff515e87b5e546c1085bfaadb867d2d', '\x4f53cda18c2baa0c0354bb5f9a3ecbe5ed12ab4d8e11ba873c2f11161202b945', '{"queueStatus":"success","responses":[{"status":"success","records":[{"id":1,"total":"10.50","due":"2027-01-31","tags":["a,b","ü"]}],"affectedRows":1},{"status":"success","records":[{"id":1,"total":"12.00","due":"2027-01-31","tags":["a,b","ü"]}],"affectedRows":1}]}', '2026-12-24 23:34:59.811805+00');

INSERT INTO public.invoice VALUES (1, 12.00, '2027-01-31', '{"a,b",ü}');

SELECT pg_catalog.setval('dsrpc.audit_revision_seq', 2, true);

SELECT pg_catalog.setval('dsrpc.transient_serial_seq', 1, false);

SELECT pg_catalog.setval('public.invoice_id_seq', 1, true);

ALTER TABLE ONLY dsrpc.audit
    ADD CONSTRAINT audit_pkey PRIMARY KEY (source, revision);

ALTER TABLE ONLY dsrpc.channel
    ADD CONSTRAINT channel_pkey PRIMARY KEY (key);

ALTER TABLE ONLY dsrpc.claim
    ADD CONSTRAINT claim_pkey PRIMARY KEY (name);

ALTER TABLE ONLY dsrpc.feed
    ADD CONSTRAINT feed_pkey PRIMARY KEY (only_row);

ALTER TABLE ONLY dsrpc.instance
    ADD CONSTRAINT instance_pkey PRIMARY KEY (key);

ALTER TABLE ONLY dsrpc.message
    ADD CONSTRAINT message_message_id_origin_channel_key UNIQUE (message_id, origin, channel);

ALTER TABLE ONLY dsrpc.message
    ADD CONSTRAINT message_pkey PRIMARY KEY (channel, sequence);

ALTER TABLE ONLY dsrpc.migration
    ADD CONSTRAINT migration_pkey PRIMARY KEY (version);

ALTER TABLE ONLY dsrpc.pin
    ADD CONSTRAINT pin_pkey PRIMARY KEY (channel, sequence);

ALTER TABLE ONLY dsrpc.reply
    ADD CONSTRAINT reply_pkey PRIMARY KEY (key);

ALTER TABLE ONLY public.invoice
    ADD CONSTRAINT invoice_pkey PRIMARY KEY (id);

CREATE INDEX change_relid_xid_idx ON dsrpc.change USING btree (relid, xid);

CREATE INDEX message_sender_idx ON dsrpc.message USING btree (sender) WHERE (sender ~~ 'guest:%'::text);

CREATE INDEX pin_channel_unpin_idx ON dsrpc.pin USING btree (channel, unpin);

CREATE UNIQUE INDEX pin_instance_channel_message_id_idx ON dsrpc.pin USING btree (instance, channel, message_id) WHERE (unpin IS NULL);

CREATE INDEX reply_create_time_idx ON dsrpc.reply USING btree (create_time);

CREATE INDEX transient_xid_idx ON dsrpc.transient USING btree (xid);

CREATE TRIGGER dsrpc_live AFTER INSERT OR DELETE OR UPDATE ON public.invoice FOR EACH ROW EXECUTE FUNCTION dsrpc.log_change();

ALTER TABLE public.invoice ENABLE ALWAYS TRIGGER dsrpc_live;
