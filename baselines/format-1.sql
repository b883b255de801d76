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

SET default_tablespace = '';

SET default_table_access_method = heap;

CREATE TABLE dsrpc.channel (
    key text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL,
    last_message bigint DEFAULT 0 NOT NULL,
    last_pin bigint DEFAULT 0 NOT NULL,
    forgotten_pin bigint DEFAULT 0 NOT NULL,
    max_age interval,
    max_messages bigint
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
    LANGUAGE sql
    AS $$
    SELECT concat_ws('/', (pg_control_system()).system_identifier, left(pg_walfile_name(pg_current_wal_lsn()), 8),
      'dsrpc.change'::regclass::oid)
  $$;

CREATE FUNCTION dsrpc.log_change() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET "TimeZone" TO 'UTC'
    SET "DateStyle" TO 'ISO'
    SET "IntervalStyle" TO 'postgres'
    SET extra_float_digits TO '1'
    SET bytea_output TO 'hex'
    AS $$ BEGIN
    INSERT INTO dsrpc.change VALUES (TG_RELID, pg_current_xact_id(), textin(record_out(OLD)), textin(record_out(NEW)));
    RETURN NULL;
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

CREATE FUNCTION dsrpc.read_tables(_names text[], _since pg_snapshot, _most integer, _most_bytes integer) RETURNS json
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
    new_row text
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

INSERT INTO dsrpc.audit OVERRIDING SYSTEM VALUE VALUES (1, 'audit_invoice', 'add', 'ann', '2026-12-21 17:24:24.953+00', NULL, '{"id": "1", "due": "2027-01-31", "tags": "{\"a,b\",\"ü\"}", "total": "10.50"}');
INSERT INTO dsrpc.audit OVERRIDING SYSTEM VALUE VALUES (2, 'audit_invoice', 'update', 'ann', '2026-12-21 17:24:24.961+00', '{total}', '{"id": "1", "due": "2027-01-31", "tags": "{\"a,b\",\"ü\"}", "total": "12.00"}');

INSERT INTO dsrpc.change VALUES (135917, '121491', NULL, '(1,10.50,2027-01-31,"{""a,b"",ü}")');
INSERT INTO dsrpc.change VALUES (135917, '121491', '(1,10.50,2027-01-31,"{""a,b"",ü}")', '(1,12.00,2027-01-31,"{""a,b"",ü}")');

INSERT INTO dsrpc.channel VALUES ('JE05CIv4lhIHIjpLBXfEaD', 'news', 1, 0, 0, '168:00:00', NULL);

INSERT INTO dsrpc.feed VALUES (true, '', 'b56e8b0b-5f3d-4be3-aacf-ba543a287a5a', '0', '0', '2026-12-21 17:24:24.883629+00');

INSERT INTO dsrpc.message VALUES ('JE05CIv4lhIHIjpLBXfEaD', 1, '6DQF6nLR9y7Y7WqglYTKB4', 'm1', 'ann', '2026-12-21 17:24:24.964329+00', '{"text":"Invoiced"}');

INSERT INTO dsrpc.migration VALUES (1, '2026-12-21 17:24:24.883629+00');
INSERT INTO dsrpc.migration VALUES (2, '2026-12-21 17:24:24.883629+00');
INSERT INTO dsrpc.migration VALUES (3, '2026-12-21 17:24:24.883629+00');

INSERT INTO dsrpc.reply VALUES ('\xb55f03b0d8604afbe528b8ce7a741c5a22cbc5a3e7f8a4dfe84ffd87912adbff', '\x14fa20a8f17e9e4a4a2ab4e7764a6c031ff515e87b5e546c1085bfaadb867d2d', '\x4f53cda18c2baa0c0354bb5f9a3ecbe5ed12ab4d8e11ba873c2f11161202b945', '{"queueStatus":"success","responses":[{"status":"success","records":[{"id":1,"total":"10.50","due":"2027-01-31","tags":["a,b","ü"]}],"affectedRows":1},{"status":"success","records":[{"id":1,"total":"12.00","due":"2027-01-31","tags":["a,b","ü"]}],"affectedRows":1}]}', '2026-12-21 17:24:24.948345+00');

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
