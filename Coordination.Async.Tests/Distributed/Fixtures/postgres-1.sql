-- Format 1, as a node that was killed left it, from pg_dump. Never change this file.

CREATE SCHEMA "the-fixture";

CREATE FUNCTION "the-fixture".coord_add_1(item_key bytea, item_label text, lifetime bigint, item bytea) RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'the-fixture', 'pg_temp'
    AS $$
BEGIN
  PERFORM coord_begin_1(version) FROM coord_format WHERE version > 1;
  INSERT INTO coord_items VALUES (nextval('coord_tokens'), item_key, item_label, 0, NULL, 0, coord_now_1() + nullif(lifetime, 0), item);
  PERFORM pg_notify(current_schema(), coord_hint_1(item_key)::text);
END $$;

CREATE FUNCTION "the-fixture".coord_add_all_1(now bigint, verbs smallint[], keys bytea[], labels text[], lifetimes bigint[], payloads bytea[]) RETURNS bigint[]
    LANGUAGE plpgsql
    AS $$
DECLARE
  hints bigint[];
BEGIN
  WITH added AS (
    INSERT INTO coord_items
    SELECT nextval('coord_tokens'), key, label, 0, NULL, 0, now + nullif(lifetime, 0), payload
    FROM unnest(verbs, keys, labels, lifetimes, payloads) AS listed (verb, key, label, lifetime, payload) WHERE verb = 20
    RETURNING key)
  SELECT array_agg(coord_hint_1(key)) INTO hints FROM (SELECT DISTINCT key FROM added) AS each_key;
  RETURN hints;
END $$;

CREATE FUNCTION "the-fixture".coord_apply_1(me bigint, next_number bigint, lease bigint, is_durable boolean, sweeps boolean, most_bytes integer, verbs smallint[], keys bytea[], labels text[], a bigint[], b bigint[], c bigint[], payloads bytea[]) RETURNS TABLE(command integer, x bigint, y bigint, data bytea)
    LANGUAGE plpgsql
    SET search_path TO 'the-fixture', 'pg_temp'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET enable_sort TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
DECLARE
  now bigint := coord_now_1();
  day constant bigint := 86400000000;
  verb smallint;
  address bytea;
  hints bigint[];
  refusals integer[] := '{}';
  bytes bigint := 0;
  has_others boolean;
  first_end bigint;
  dead bigint[];
  stored_format integer;
  status bigint := 0;
  chore bigint := -1;
BEGIN
  IF next_number = 0 THEN
    PERFORM coord_begin_1((SELECT version FROM coord_format));
  ELSE
    UPDATE coord_nodes SET expires = now + lease, number = next_number, applied = next_number, refused = '{}' WHERE id = me AND number = next_number - 1 AND expires >= now
    RETURNING (SELECT min(other.expires) FROM coord_nodes AS other WHERE other.id <> me), (SELECT version FROM coord_format) INTO first_end, stored_format;
    status := CASE WHEN FOUND AND coord_begin_1(stored_format) THEN 0 ELSE 2 END;
    dead := CASE WHEN first_end < now THEN coord_remove_dead_1(now) END;

    -- Removing a node is all that its transaction does. So it is always durable, and takes the stripes in order.
    IF dead <> '{}' THEN
      status := 1;
      hints := coord_release_1(dead, '{}', '{}');
      UPDATE coord_nodes SET applied = 0 WHERE id = me;
    END IF;
    verbs := CASE WHEN status = 0 THEN verbs ELSE '{}' END;
  END IF;

  FOR i IN 1..cardinality(verbs) LOOP
    verb := verbs[i];
    CONTINUE WHEN verb BETWEEN 20 AND 22;
    command := i - 1;
    address := keys[i];
    data := NULL;
    IF verb <= 3 THEN
      PERFORM pg_advisory_xact_lock('coord_places'::regclass::oid::integer, coord_stripe_1(address));
    END IF;

    IF verb <= 2 THEN
      INSERT INTO coord_places
      SELECT address, nextval('coord_tokens'), labels[i], me, a[i], is_free FROM (
        SELECT count(*) < a[i] AND bool_and(granted) IS NOT false AS is_free FROM (SELECT granted FROM coord_places WHERE key = address ORDER BY token LIMIT a[i]) AS ahead) AS line
      WHERE is_free OR verb = 1 RETURNING token, granted::integer INTO x, y;
    ELSIF verb = 3 THEN
      DELETE FROM coord_places WHERE key = address AND token = a[i]
      RETURNING EXISTS (SELECT FROM coord_places AS other WHERE other.key = address AND NOT other.granted) INTO has_others;
      hints := CASE WHEN has_others THEN hints || coord_serve_1(address) ELSE hints END;
      CONTINUE;
    ELSIF verb = 4 THEN
      SELECT token, granted::integer INTO x, y FROM coord_places WHERE key = address AND token = a[i];
    ELSIF verb = 10 THEN
      SELECT version, digest, payload INTO x, y, data FROM coord_cells WHERE key = address;
      IF bytes > most_bytes AND data <> '' THEN
        x := -1;
        data := NULL;
      END IF;
      bytes := bytes + coalesce(octet_length(data), 0);
    ELSIF verb = 11 AND a[i] > 0 THEN
      UPDATE coord_cells SET version = version + 1, digest = c[i], payload = payloads[i] WHERE key = address AND version = a[i] AND digest = b[i];
    ELSIF verb = 11 THEN
      INSERT INTO coord_cells AS cell VALUES (address, labels[i], 1, c[i], NULL, payloads[i])
      ON CONFLICT (key) DO UPDATE SET version = cell.version + 1, digest = excluded.digest, payload = excluded.payload WHERE a[i] < 0;
    ELSIF verb IN (12, 13) THEN
      -- A trigger that is not set keeps its edge for a day, for waiters that have yet to look.
      INSERT INTO coord_cells AS cell VALUES (address, labels[i], nextval('coord_tokens'), 13 - verb, CASE WHEN verb = 13 THEN now + day END, '')
      ON CONFLICT (key) DO UPDATE SET version = nextval('coord_tokens'), digest = excluded.digest, expires = excluded.expires;
    ELSIF verb = 14 THEN
      UPDATE coord_cells SET digest = 0, expires = now + day WHERE key = address AND digest = 1;
    ELSE
      -- An item whose lifetime ends before it would be due again is deleted.
      DELETE FROM coord_items WHERE id = a[i] AND holder + 0 = me AND attempts = b[i] AND expires + 0 <= now + c[i];
      CONTINUE WHEN FOUND;
      UPDATE coord_items SET holder = NULL, due = CASE WHEN c[i] > 0 THEN now + c[i] ELSE 0 END, attempts = attempts - (verb = 24)::integer
      WHERE id = a[i] AND holder + 0 = me AND attempts = b[i];
    END IF;

    IF FOUND AND verb <= 10 THEN
      RETURN NEXT;
    ELSIF FOUND THEN
      hints := hints || coord_hint_1(address);
    ELSIF verb > 10 THEN
      refusals := refusals || command;
    END IF;
  END LOOP;

  IF 20 = ANY (verbs) THEN
    hints := hints || coord_add_all_1(now, verbs, keys, labels, a, payloads);
  END IF;
  IF 22 = ANY (verbs) THEN
    refusals := refusals || coord_complete_all_1(me, verbs, a, b);
  END IF;
  IF 21 = ANY (verbs) THEN
    FOR command, x, y, data IN SELECT * FROM coord_take_all_1(me, now, most_bytes, verbs, keys, a) LOOP
      bytes := bytes + coalesce(octet_length(data), 0);
      hints := CASE WHEN command = -2 THEN hints || x ELSE hints END;
      RETURN NEXT;
    END LOOP;
  END IF;

  data := NULL;
  IF refusals <> '{}' THEN
    UPDATE coord_nodes SET refused = refusals WHERE id = me;
    RETURN QUERY SELECT refusal, 0::bigint, 0::bigint, data FROM unnest(refusals) refusal;
  END IF;
  IF status = 0 AND is_durable THEN
    chore := CASE WHEN sweeps AND coord_sweep_1(now) THEN 0 WHEN first_end IS NULL THEN -1 ELSE greatest(first_end - now, 10000) END;
  ELSIF status = 0 AND next_number > 0 THEN
    PERFORM set_config('synchronous_commit', 'off', true);
  END IF;
  IF hints <> '{}' AND coord_notify_1(hints) THEN
    command := -2;
    FOREACH x IN ARRAY hints LOOP
      RETURN NEXT;
    END LOOP;
  END IF;

  -- A large reply is sent before the commit. If the node falls silent and does not read it, the server must not keep its locks.
  IF bytes > 8192 THEN
    PERFORM set_config('tcp_user_timeout', greatest(lease / 4000, 1000)::text, true);
  END IF;
  command := -1;
  x := status;
  y := chore;
  RETURN NEXT;
END $$;

CREATE FUNCTION "the-fixture".coord_begin_1(stored_format integer) RETURNS boolean
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION "the-fixture".coord_complete_all_1(me bigint, verbs smallint[], ids bigint[], counts bigint[]) RETURNS integer[]
    LANGUAGE plpgsql
    AS $$
DECLARE
  refusals integer[];
BEGIN
  WITH wanted AS (SELECT * FROM unnest(verbs, ids, counts) WITH ORDINALITY AS listed (verb, id, attempts, position) WHERE verb = 22),
  done AS (
    DELETE FROM coord_items WHERE id = ANY (ARRAY(SELECT id FROM wanted)) AND holder + 0 = me AND ((id, attempts) IN (SELECT id, attempts FROM wanted)) IS true
    RETURNING id, attempts)
  SELECT ARRAY(SELECT position - 1 FROM wanted WHERE (id, attempts) NOT IN (SELECT id, attempts FROM done)) INTO refusals;
  RETURN refusals;
END $$;

CREATE FUNCTION "the-fixture".coord_hint_1(key bytea) RETURNS bigint
    LANGUAGE sql IMMUTABLE
    AS $$ SELECT ('x' || encode(substr(key, 1, 8), 'hex'))::bit(64)::bigint $$;

CREATE FUNCTION "the-fixture".coord_look_1(kinds smallint[], keys bytea[], numbers bigint[], digests bigint[]) RETURNS integer[]
    LANGUAGE plpgsql
    SET search_path TO 'the-fixture', 'pg_temp'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET enable_sort TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
DECLARE
  now bigint := coord_now_1();
BEGIN
  PERFORM coord_begin_1((SELECT version FROM coord_format));
  RETURN ARRAY(
    SELECT (wanted.position - 1)::integer FROM unnest(kinds, keys, numbers, digests) WITH ORDINALITY AS wanted (kind, key, number, digest, position)
    WHERE CASE wanted.kind
      WHEN 0 THEN coalesce((SELECT granted FROM coord_places WHERE key = wanted.key AND token = wanted.number), true)
      WHEN 1 THEN (SELECT true FROM coord_items WHERE key = wanted.key AND due BETWEEN 0 AND now ORDER BY due LIMIT 1)
      ELSE coalesce((SELECT version <> wanted.number OR digest <> wanted.digest FROM coord_cells WHERE key = wanted.key), wanted.number <> 0)
    END);
END $$;

CREATE FUNCTION "the-fixture".coord_notify_1(hints bigint[]) RETURNS boolean
    LANGUAGE plpgsql
    AS $$
BEGIN
  FOR start IN 1..coalesce(cardinality(hints), 0) BY 300 LOOP
    PERFORM pg_notify(current_schema(), array_to_string(hints[start:start + 299], ','));
  END LOOP;
  RETURN true;
END $$;

CREATE FUNCTION "the-fixture".coord_now_1() RETURNS bigint
    LANGUAGE sql
    AS $$ SELECT (date_part('epoch', clock_timestamp()) * 1000000)::bigint $$;

CREATE FUNCTION "the-fixture".coord_recover_1(me bigint, next_number bigint, lease bigint, kept_places bigint[], kept_items bigint[], is_last boolean, OUT first_number bigint, OUT applied_number bigint, OUT refusals integer[], OUT places bigint[], OUT items bigint[], OUT hints bigint[]) RETURNS record
    LANGUAGE plpgsql
    SET search_path TO 'the-fixture', 'pg_temp'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET enable_sort TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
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

CREATE FUNCTION "the-fixture".coord_release_1(owners bigint[], kept_places bigint[], kept_items bigint[]) RETURNS bigint[]
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION "the-fixture".coord_remove_dead_1(now bigint) RETURNS bigint[]
    LANGUAGE plpgsql
    AS $$
DECLARE
  dead bigint[] := ARRAY(SELECT id FROM coord_nodes WHERE expires < now FOR UPDATE SKIP LOCKED);
BEGIN
  DELETE FROM coord_nodes WHERE id = ANY (dead);
  RETURN dead;
END $$;

CREATE FUNCTION "the-fixture".coord_serve_1(line bytea) RETURNS bigint[]
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION "the-fixture".coord_stripe_1(key bytea) RETURNS integer
    LANGUAGE sql IMMUTABLE
    AS $$ SELECT get_byte(key, 0) # 128 $$;

CREATE FUNCTION "the-fixture".coord_sweep_1(now bigint) RETURNS boolean
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION "the-fixture".coord_take_all_1(me bigint, now bigint, most_bytes bigint, verbs smallint[], keys bytea[], counts bigint[]) RETURNS TABLE(command integer, x bigint, y bigint, data bytea)
    LANGUAGE plpgsql
    SET enable_nestloop TO 'off'
    AS $$
BEGIN
  UPDATE coord_items SET due = 0 WHERE id = ANY (ARRAY(
    SELECT unnest(ARRAY(SELECT id FROM coord_items WHERE key = listed.key AND due BETWEEN 1 AND now ORDER BY due, id LIMIT 1000 FOR UPDATE SKIP LOCKED))
    FROM unnest(verbs, keys) AS listed (verb, key) WHERE verb = 21));

  -- With "due = 0" the planner could walk all the items by id.
  RETURN QUERY
  WITH wanted AS (
    SELECT (position - 1)::integer AS position, key, most, sum(most) OVER (PARTITION BY key ORDER BY position)::bigint AS up_to
    FROM unnest(verbs, keys, counts) WITH ORDINALITY AS listed (verb, key, most, position) WHERE verb = 21),
  found AS (
    SELECT line.key, item.id, item.place, sum(item.size) OVER (ROWS UNBOUNDED PRECEDING) - item.size > most_bytes AS is_left
    FROM (SELECT key, max(up_to) AS total FROM wanted GROUP BY key) AS line, LATERAL (
      SELECT id, size, row_number() OVER () AS place FROM (
        SELECT id, octet_length(payload) AS size FROM coord_items WHERE key = line.key AND due BETWEEN 0 AND 0 AND (expires IS NULL OR expires > now)
        ORDER BY due, id LIMIT line.total FOR UPDATE SKIP LOCKED) AS locked) AS item),
  taken AS (
    UPDATE coord_items SET due = -1, holder = me, attempts = attempts + 1 WHERE id = ANY (ARRAY(SELECT id FROM found WHERE NOT is_left))
    RETURNING id, attempts, payload),
  lines AS (SELECT key, count(*) FILTER (WHERE NOT is_left) AS served, bool_or(is_left) AS has_left FROM found GROUP BY key)
  SELECT position, id, attempts, payload FROM wanted JOIN found USING (key) JOIN taken USING (id) WHERE place > up_to - most AND place <= up_to
  UNION ALL
  SELECT position, CASE WHEN has_left THEN -1 ELSE 0 END::bigint,
    coalesce((SELECT greatest(0, due - now) FROM coord_items WHERE key = wanted.key AND due > 0 ORDER BY due LIMIT 1), -1), NULL
  FROM wanted LEFT JOIN lines USING (key) WHERE CASE WHEN has_left THEN served <= up_to - most ELSE coalesce(served, 0) < up_to END
  UNION ALL
  -- Another node may have skipped items that were locked here and then left.
  SELECT -2, coord_hint_1(key), 0, NULL FROM lines WHERE has_left;
END $$;

CREATE TABLE "the-fixture".coord_cells (
    key bytea NOT NULL,
    label text NOT NULL,
    version bigint NOT NULL,
    digest bigint NOT NULL,
    expires bigint,
    payload bytea NOT NULL
);

CREATE TABLE "the-fixture".coord_format (
    version integer NOT NULL
);

CREATE TABLE "the-fixture".coord_items (
    id bigint NOT NULL,
    key bytea NOT NULL,
    label text NOT NULL,
    due bigint NOT NULL,
    holder bigint,
    attempts bigint NOT NULL,
    expires bigint,
    payload bytea NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='10000', vacuum_index_cleanup='on', vacuum_truncate=off);

CREATE TABLE "the-fixture".coord_nodes (
    id bigint NOT NULL,
    expires bigint NOT NULL,
    first bigint NOT NULL,
    number bigint NOT NULL,
    applied bigint NOT NULL,
    refused integer[] NOT NULL
)
WITH (fillfactor='20');

CREATE TABLE "the-fixture".coord_places (
    key bytea NOT NULL,
    token bigint NOT NULL,
    label text NOT NULL,
    node bigint NOT NULL,
    permits bigint NOT NULL,
    granted boolean NOT NULL
);

CREATE SEQUENCE "the-fixture".coord_tokens
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

INSERT INTO "the-fixture".coord_cells VALUES ('\x01aefc9fd07d4b1314dc35d7f0d62807', 'value:??????', 2, 4099492499941480885, NULL, '\x227365636f6e6422');
INSERT INTO "the-fixture".coord_cells VALUES ('\xe82769da915bbc4c1bb54ce9e9261b38', 'trigger:set', 1798163860877644, 1, NULL, '\x');
INSERT INTO "the-fixture".coord_cells VALUES ('\x68f39f7f170e4492859cdd1dfe1d1c67', 'trigger:signalled', 1798163860877645, 0, 1798250260903040, '\x');
INSERT INTO "the-fixture".coord_cells VALUES ('\xa88d910861ee6ccf7c63c5c9c2496f82', 'value:token', 1, 2218816743254157688, NULL, '\x31373938313633383630383737363436');

INSERT INTO "the-fixture".coord_format VALUES (1);

INSERT INTO "the-fixture".coord_items VALUES (1798163860877651, '\xa53161c7555f6c99e5d22cbb8d35de54', 'queue:q:k', 0, NULL, 0, NULL, '\x22726561647922');
INSERT INTO "the-fixture".coord_items VALUES (1798163860877652, '\xa53161c7555f6c99e5d22cbb8d35de54', 'queue:q:k', 0, NULL, 0, 4908563860927776, '\x22776974682061206c69666574696d6522');
INSERT INTO "the-fixture".coord_items VALUES (1798163860877653, '\xa53161c7555f6c99e5d22cbb8d35de54', 'queue:q:k', 0, NULL, 0, 1798163863928583, '\x226578706972656422');
INSERT INTO "the-fixture".coord_items VALUES (1798163860877649, '\xa53161c7555f6c99e5d22cbb8d35de54', 'queue:q:k', -1, 3603810017754075667, 1, NULL, '\x2268656c6422');
INSERT INTO "the-fixture".coord_items VALUES (1798163860877650, '\xa53161c7555f6c99e5d22cbb8d35de54', 'queue:q:k', 1798163863948543, NULL, 1, NULL, '\x2264656c6179656422');

INSERT INTO "the-fixture".coord_nodes VALUES (3603810017754075667, 1798163862948543, 1, 16, 16, '{}');

INSERT INTO "the-fixture".coord_places VALUES ('\x6674c36bea0debdad12062909e55b4b6', 1798163860877646, 'lock:l', 3603810017754075667, 1, true);
INSERT INTO "the-fixture".coord_places VALUES ('\x6674c36bea0debdad12062909e55b4b6', 1798163860877647, 'lock:l', 3603810017754075667, 1, false);
INSERT INTO "the-fixture".coord_places VALUES ('\x7d23a7e589cbcf10b4138595c5db45d5', 1798163860877648, 'semaphore:s', 3603810017754075667, 1, true);

SELECT pg_catalog.setval('"the-fixture".coord_tokens', 1798163860877653, true);

ALTER TABLE ONLY "the-fixture".coord_cells
    ADD CONSTRAINT coord_cells_pkey PRIMARY KEY (key);

ALTER TABLE ONLY "the-fixture".coord_items
    ADD CONSTRAINT coord_items_pkey PRIMARY KEY (id);

ALTER TABLE ONLY "the-fixture".coord_nodes
    ADD CONSTRAINT coord_nodes_pkey PRIMARY KEY (id);

ALTER TABLE ONLY "the-fixture".coord_places
    ADD CONSTRAINT coord_places_pkey PRIMARY KEY (key, token);

CREATE INDEX coord_cells_expires ON "the-fixture".coord_cells USING btree (expires) WHERE (expires IS NOT NULL);

CREATE INDEX coord_items_due ON "the-fixture".coord_items USING btree (key, due, id) WHERE (due >= 0);

CREATE INDEX coord_items_expires ON "the-fixture".coord_items USING btree (expires) WHERE (expires IS NOT NULL);

CREATE INDEX coord_items_holder ON "the-fixture".coord_items USING btree (holder) WHERE (holder IS NOT NULL);

