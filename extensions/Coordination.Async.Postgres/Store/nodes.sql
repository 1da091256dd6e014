-- Leases, and the lines of locks. ISqlStore describes the protocol. A function's name ends with the format that it was written for.
-- Those that nodes call fix their plans to the indexes: a plan that was made for an empty table would be kept when it has grown.

CREATE FUNCTION coord_now_1() RETURNS bigint LANGUAGE sql AS $$ SELECT (date_part('epoch', clock_timestamp()) * 1000000)::bigint $$;

CREATE FUNCTION coord_hint_1(key bytea) RETURNS bigint LANGUAGE sql IMMUTABLE AS $$ SELECT ('x' || encode(substr(key, 1, 8), 'hex'))::bit(64)::bigint $$;

-- Changes of one line take turns. Lines share 256 advisory locks, so a transaction cannot fill the server's table of locks.
CREATE FUNCTION coord_stripe_1(key bytea) RETURNS integer LANGUAGE sql IMMUTABLE AS $$ SELECT get_byte(key, 0) # 128 $$;

-- What every call begins with. The format is null if a tool has emptied the tables, which does no harm.
-- Only the primary answers, and only a commit that is on disk is acknowledged.
CREATE FUNCTION coord_begin_1(stored_format integer) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
  IF stored_format > 1 THEN
    RAISE EXCEPTION '%', stored_format USING ERRCODE = 'CA001';
  ELSIF pg_is_in_recovery() THEN
    RAISE EXCEPTION 'This server is a standby.' USING ERRCODE = 'read_only_sql_transaction';
  ELSIF current_setting('transaction_isolation') <> 'read committed' THEN
    RAISE EXCEPTION 'The default isolation level has changed.' USING ERRCODE = 'serialization_failure';
  ELSIF current_setting('synchronous_commit') = 'off' THEN
    PERFORM set_config('synchronous_commit', 'on', true);
  END IF;
  RETURN true;
END $$;

-- A notification has hints with commas between them, and less than 8,000 bytes.
CREATE FUNCTION coord_notify_1(hints bigint[]) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
  FOR start IN 1..coalesce(cardinality(hints), 0) BY 300 LOOP
    PERFORM pg_notify(current_schema(), array_to_string(hints[start:start + 299], ','));
  END LOOP;
  RETURN true;
END $$;

-- Grants the places at the head of a line that can be, and gives their tokens. The caller has the line's stripe.
CREATE FUNCTION coord_serve_1(line bytea) RETURNS bigint[] LANGUAGE plpgsql AS $$
DECLARE
  place record;
  holders bigint := 0;
  served bigint[] := '{}';
BEGIN
  FOR place IN SELECT token, permits, granted FROM coord_places WHERE key = line ORDER BY token LOOP
    IF NOT place.granted THEN
      EXIT WHEN holders >= place.permits;
      UPDATE coord_places SET granted = true WHERE key = line AND token = place.token;
      served := served || place.token;
    END IF;
    holders := holders + 1;
  END LOOP;
  RETURN served;
END $$;

-- Gives back the places and items of some nodes, other than those to keep. Gives the hints.
CREATE FUNCTION coord_release_1(owners bigint[], kept_places bigint[], kept_items bigint[]) RETURNS bigint[] LANGUAGE plpgsql AS $$
DECLARE
  line record;
  hints bigint[];
BEGIN
  WITH back AS (
    UPDATE coord_items SET holder = NULL, due = 0
    WHERE id = ANY (ARRAY(SELECT id FROM coord_items WHERE holder = ANY (owners) EXCEPT SELECT unnest(kept_items)))
    RETURNING key)
  SELECT coalesce(array_agg(DISTINCT coord_hint_1(key)), '{}') INTO hints FROM back;
  FOR line IN
    SELECT key, array_agg(token) AS tokens FROM coord_places
    WHERE node = ANY (owners) AND token NOT IN (SELECT unnest(kept_places))
    GROUP BY key ORDER BY coord_stripe_1(key)
  LOOP
    PERFORM pg_advisory_xact_lock('coord_places'::regclass::oid::integer, coord_stripe_1(line.key));
    DELETE FROM coord_places WHERE key = line.key AND token = ANY (line.tokens);
    hints := hints || coord_serve_1(line.key);
  END LOOP;
  RETURN hints;
END $$;

-- Deletes the rows of nodes whose lease is over, and gives their ids. The caller has locked its own row, and must release what they had.
CREATE FUNCTION coord_remove_dead_1(now bigint) RETURNS bigint[] LANGUAGE plpgsql AS $$
DECLARE
  dead bigint[] := ARRAY(SELECT id FROM coord_nodes WHERE expires < now FOR UPDATE SKIP LOCKED);
BEGIN
  DELETE FROM coord_nodes WHERE id = ANY (dead);
  RETURN dead;
END $$;

-- Deletes some of the items and triggers that have expired. True if there may be more.
CREATE FUNCTION coord_sweep_1(now bigint) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
  swept bigint;
BEGIN
  WITH items AS (
    DELETE FROM coord_items WHERE id = ANY (ARRAY(SELECT id FROM coord_items WHERE expires <= now AND due >= 0 ORDER BY expires LIMIT 1000 FOR UPDATE SKIP LOCKED)) RETURNING 1),
  cells AS (
    DELETE FROM coord_cells WHERE key = ANY (ARRAY(SELECT key FROM coord_cells WHERE expires <= now ORDER BY expires LIMIT 1000 FOR UPDATE SKIP LOCKED)) RETURNING 1)
  SELECT (SELECT count(*) FROM items) + (SELECT count(*) FROM cells) INTO swept;
  RETURN swept >= 1000;
END $$;

CREATE FUNCTION coord_recover_1(me bigint, next_number bigint, lease bigint, kept_places bigint[], kept_items bigint[], is_last boolean,
  OUT first_number bigint, OUT applied_number bigint, OUT refusals integer[], OUT places bigint[], OUT items bigint[], OUT hints bigint[])
  LANGUAGE plpgsql
  SET search_path FROM CURRENT SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  now bigint := coord_now_1();
  dead bigint[];
BEGIN
  PERFORM coord_begin_1((SELECT version FROM coord_format));
  PERFORM FROM coord_nodes WHERE id = me FOR UPDATE;
  dead := coord_remove_dead_1(now);
  INSERT INTO coord_nodes AS node VALUES (me, now + lease, next_number, next_number, 0, '{}')
  ON CONFLICT (id) DO UPDATE SET expires = excluded.expires, number = excluded.number WHERE node.number < excluded.number
  RETURNING first, applied, refused INTO first_number, applied_number, refusals;
  IF NOT FOUND THEN
    RAISE EXCEPTION 'This call was held up, and a later one has been answered.' USING ERRCODE = 'serialization_failure';
  END IF;

  -- One release takes the stripes in order.
  hints := CASE WHEN me = ANY (dead) THEN coord_release_1(dead, '{}', '{}') ELSE coord_release_1(dead || me, kept_places, kept_items) END;
  places := ARRAY(SELECT token FROM coord_places WHERE node = me);
  items := ARRAY(SELECT id FROM coord_items WHERE holder = me);
  DELETE FROM coord_nodes WHERE id = me AND is_last;

  -- Tokens catch up with the clock, so they also grow when the server has lost its last writes or has been restored.
  PERFORM pg_advisory_xact_lock('coord_places'::regclass::oid::integer, 256);
  PERFORM setval('coord_tokens', coord_now_1()) WHERE nextval('coord_tokens') < coord_now_1() - 1000000;
  PERFORM coord_notify_1(hints);
END $$;
