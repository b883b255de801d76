/** Channels, their messages and their pins. */
export const channelMigration = `
  -- Whoever adds to a channel holds this row's lock until the commit, so numbers become visible in their order.
  -- Pins and unpins share one count, and those up to forgotten_pin may have been pruned.
  CREATE TABLE dsrpc.channel (
    key text COLLATE "C" PRIMARY KEY,
    name text NOT NULL,
    last_message bigint NOT NULL DEFAULT 0,
    last_pin bigint NOT NULL DEFAULT 0,
    forgotten_pin bigint NOT NULL DEFAULT 0,
    max_age interval,
    max_messages bigint
  ) WITH (fillfactor = 70);

  -- origin is who sent it, which stays as it is when a guest's messages get a new sender. data is JSON.
  CREATE TABLE dsrpc.message (
    channel text COLLATE "C",
    sequence bigint,
    origin text COLLATE "C" NOT NULL,
    message_id text COLLATE "C" NOT NULL,
    sender text,
    create_time timestamptz NOT NULL DEFAULT clock_timestamp(),
    data text NOT NULL,
    PRIMARY KEY (channel, sequence),
    UNIQUE (message_id, origin, channel)
  );
  CREATE INDEX ON dsrpc.message (sender) WHERE sender LIKE 'guest:%';

  CREATE FUNCTION dsrpc.is_kept(c dsrpc.channel, sequence bigint, create_time timestamptz) RETURNS boolean
  LANGUAGE sql STABLE AS $$
    SELECT sequence >= c.last_message
      OR (create_time < now() - c.max_age OR sequence <= c.last_message - c.max_messages) IS NOT TRUE
  $$;

  -- Returns the message's sequence, which for a repeat is the one that it got the first time.
  CREATE FUNCTION dsrpc.publish(
    _key text, _name text, _max_age interval, _max_messages bigint,
    _origin text, _message_id text, _sender text, _data text
  ) RETURNS bigint LANGUAGE plpgsql AS $$ DECLARE _sequence bigint; BEGIN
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

  -- Transient messages on their way to other nodes. With no WAL to write, their commits wait for no disk.
  CREATE UNLOGGED TABLE dsrpc.transient (
    serial bigint GENERATED ALWAYS AS IDENTITY,
    xid xid8 NOT NULL DEFAULT pg_current_xact_id(),
    create_time timestamptz NOT NULL DEFAULT now(),
    channel text COLLATE "C" NOT NULL,
    message text NOT NULL
  );
  CREATE INDEX ON dsrpc.transient (xid);

  -- A client that has pins. The node that holds its stream keeps putting expire_time off.
  CREATE TABLE dsrpc.instance (
    key text COLLATE "C" PRIMARY KEY,
    node uuid,
    expire_time timestamptz NOT NULL
  );

  -- A pin that has gone stays for a while, with the number of its unpin, for subscribers that resume.
  CREATE TABLE dsrpc.pin (
    channel text COLLATE "C",
    sequence bigint,
    instance text COLLATE "C" NOT NULL,
    message_id text NOT NULL,
    sender text,
    create_time timestamptz NOT NULL DEFAULT clock_timestamp(),
    data text NOT NULL,
    unpin bigint,
    unpin_time timestamptz,
    PRIMARY KEY (channel, sequence)
  );
  CREATE UNIQUE INDEX ON dsrpc.pin (instance, channel, message_id) WHERE unpin IS NULL;
  CREATE INDEX ON dsrpc.pin (channel, unpin);

  CREATE FUNCTION dsrpc.unpin(_instance text, _key text, _message_id text) RETURNS void LANGUAGE plpgsql AS $$ BEGIN
    PERFORM FROM dsrpc.channel WHERE key = _key FOR UPDATE;
    UPDATE dsrpc.pin SET unpin = (SELECT last_pin + 1 FROM dsrpc.channel WHERE key = _key), unpin_time = now()
      WHERE (instance, channel, message_id) = (_instance, _key, _message_id) AND unpin IS NULL;
    IF FOUND THEN UPDATE dsrpc.channel SET last_pin = last_pin + 1 WHERE key = _key; END IF;
  END $$;

  -- Returns no row if the instance has _most other pins already.
  CREATE FUNCTION dsrpc.put_pin(
    _instance text, _grace interval, _most int, _key text, _name text, _message_id text, _sender text, _data text
  ) RETURNS SETOF dsrpc.pin LANGUAGE plpgsql AS $$ BEGIN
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

  -- Takes down the pins of instances that have expired, and returns their channels.
  CREATE FUNCTION dsrpc.sweep_pins() RETURNS SETOF text LANGUAGE plpgsql AS $$ DECLARE _gone text[]; _pin record; BEGIN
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
`;
