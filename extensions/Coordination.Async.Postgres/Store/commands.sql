-- A node's commands. The type Verb says what each number means.

CREATE FUNCTION coord_add_1(item_key bytea, item_label text, lifetime bigint, item bytea) RETURNS void LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
  IF (SELECT version FROM coord_format) > 1 THEN
    RAISE EXCEPTION '%', (SELECT version FROM coord_format) USING ERRCODE = 'CA001';
  END IF;
  INSERT INTO coord_items VALUES (nextval('coord_tokens'), item_key, item_label, 0, NULL, 0, coord_now_1() + nullif(lifetime, 0), item);
  PERFORM pg_notify(current_schema(), coord_hint_1(item_key)::text);
END $$;

-- Gives the indexes, from 0, of the interests that have something to wake for.
CREATE FUNCTION coord_look_1(lease bigint, kinds smallint[], keys bytea[], numbers bigint[], digests bigint[]) RETURNS integer[] LANGUAGE plpgsql
  SET search_path FROM CURRENT SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  now bigint := coord_now_1();
BEGIN
  PERFORM coord_begin_1(lease);
  RETURN ARRAY(
    SELECT (wanted.position - 1)::integer FROM unnest(kinds, keys, numbers, digests) WITH ORDINALITY AS wanted (kind, key, number, digest, position)
    WHERE CASE wanted.kind
      WHEN 0 THEN coalesce((SELECT granted FROM coord_places WHERE key = wanted.key AND token = wanted.number), true)
      WHEN 1 THEN (SELECT true FROM coord_items WHERE key = wanted.key AND due BETWEEN 0 AND now ORDER BY due LIMIT 1)
      ELSE coalesce((SELECT version <> wanted.number OR digest <> wanted.digest FROM coord_cells WHERE key = wanted.key), wanted.number <> 0)
    END);
END $$;

-- The rows of command -2 are hints. The last row is that of command -1, with the batch's status and the time until the next chore.
CREATE FUNCTION coord_apply_1(me bigint, next_number bigint, lease bigint, is_durable boolean, sweeps boolean, most_bytes integer,
  verbs smallint[], keys bytea[], labels text[], firsts bigint[], seconds bigint[], thirds bigint[], payloads bytea[])
  RETURNS TABLE (command integer, x bigint, y bigint, data bytea) LANGUAGE plpgsql
  SET search_path FROM CURRENT SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  now bigint := coord_now_1();
  day constant bigint := 86400000000;
  op record;
  item record;
  hints bigint[];
  refusals integer[] := '{}';
  bytes bigint := 0;
  taken bigint;
  status bigint := 0;
  chore bigint := -1;
BEGIN
  PERFORM coord_begin_1(lease);
  IF next_number > 0 THEN
    -- Removing a node is all that its transaction does. So it is always durable, and takes the stripes in order.
    hints := coord_remove_dead_1(now);
    IF hints IS NOT NULL THEN
      status := 1;
    ELSE
      UPDATE coord_nodes SET expires = now + lease, number = next_number, applied = next_number, refused = '{}' WHERE id = me AND number = next_number - 1 AND expires >= now;
      status := CASE WHEN FOUND THEN 0 ELSE 2 END;
    END IF;
  END IF;

  FOR op IN
    SELECT * FROM unnest(verbs, keys, labels, firsts, seconds, thirds, payloads) WITH ORDINALITY AS listed (verb, key, label, a, b, c, payload, position) WHERE status = 0
  LOOP
    command := op.position - 1;
    data := NULL;
    IF op.verb <= 3 THEN
      PERFORM pg_advisory_xact_lock('coord_places'::regclass::oid::integer, coord_stripe_1(op.key));
    END IF;

    CASE op.verb
    WHEN 1, 2 THEN
      SELECT (count(*) < op.a AND count(*) = count(*) FILTER (WHERE granted))::integer INTO y
      FROM (SELECT granted FROM coord_places WHERE key = op.key ORDER BY token LIMIT op.a) AS ahead;
      CONTINUE WHEN y = 0 AND op.verb = 2;
      INSERT INTO coord_places VALUES (op.key, nextval('coord_tokens'), op.label, me, op.a, y = 1) RETURNING token INTO x;
      RETURN NEXT;
      CONTINUE;
    WHEN 3 THEN
      DELETE FROM coord_places WHERE key = op.key AND token = op.a;
      hints := hints || coord_serve_1(op.key);
      CONTINUE;
    WHEN 4 THEN
      RETURN QUERY SELECT command, token, granted::integer::bigint, data FROM coord_places WHERE key = op.key AND token = op.a;
      CONTINUE;
    WHEN 10 THEN
      SELECT version, digest, payload INTO x, y, data FROM coord_cells WHERE key = op.key;
      CONTINUE WHEN NOT FOUND;
      IF bytes > most_bytes AND data <> '' THEN
        x := -1;
        data := NULL;
      END IF;
      bytes := bytes + coalesce(octet_length(data), 0);
      RETURN NEXT;
      CONTINUE;
    WHEN 11 THEN
      IF op.a > 0 THEN
        UPDATE coord_cells SET version = version + 1, digest = op.c, payload = op.payload WHERE key = op.key AND version = op.a AND digest = op.b;
      ELSE
        INSERT INTO coord_cells AS cell VALUES (op.key, op.label, 1, op.c, NULL, op.payload)
        ON CONFLICT (key) DO UPDATE SET version = cell.version + 1, digest = excluded.digest, payload = excluded.payload WHERE op.a < 0;
      END IF;
    WHEN 12, 13 THEN
      -- A trigger that is not set keeps its edge for a day, for waiters that have yet to look.
      INSERT INTO coord_cells AS cell VALUES (op.key, op.label, nextval('coord_tokens'), 13 - op.verb, CASE WHEN op.verb = 13 THEN now + day END, '')
      ON CONFLICT (key) DO UPDATE SET version = nextval('coord_tokens'), digest = excluded.digest, expires = excluded.expires;
    WHEN 14 THEN
      UPDATE coord_cells SET digest = 0, expires = now + day WHERE key = op.key AND digest = 1;
    WHEN 20 THEN
      INSERT INTO coord_items VALUES (nextval('coord_tokens'), op.key, op.label, 0, NULL, 0, now + nullif(op.a, 0), op.payload);
    WHEN 21 THEN
      IF bytes > most_bytes THEN
        RETURN QUERY SELECT command, -1::bigint, 0::bigint, data;
        CONTINUE;
      END IF;
      UPDATE coord_items SET due = 0 WHERE id = ANY (ARRAY(
        SELECT id FROM coord_items WHERE key = op.key AND due BETWEEN 1 AND now ORDER BY due, id LIMIT 1000 FOR UPDATE SKIP LOCKED));
      taken := 0;

      -- With "due = 0" the planner could walk all the items by id.
      FOR item IN
        SELECT id FROM coord_items WHERE key = op.key AND due BETWEEN 0 AND 0 AND (expires IS NULL OR expires > now) ORDER BY due, id LIMIT op.a FOR UPDATE SKIP LOCKED
      LOOP
        UPDATE coord_items SET due = -1, holder = me, attempts = attempts + 1 WHERE id = item.id RETURNING id, attempts, payload INTO x, y, data;
        RETURN NEXT;
        taken := taken + 1;
        bytes := bytes + octet_length(data);
        EXIT WHEN bytes > most_bytes;
      END LOOP;
      IF bytes > most_bytes THEN
        -- Another node may have skipped items that were locked here and not taken.
        hints := hints || coord_hint_1(op.key);
      ELSIF taken < op.a THEN
        RETURN QUERY SELECT command, 0::bigint, coalesce((SELECT greatest(0, due - now) FROM coord_items WHERE key = op.key AND due > 0 ORDER BY due LIMIT 1), -1), NULL::bytea;
      END IF;
      CONTINUE;
    ELSE
      -- An item whose lifetime ends before it would be due again is deleted too. The sum keeps the planner to the primary key.
      DELETE FROM coord_items WHERE id = op.a AND holder + 0 = me AND attempts = op.b AND (op.verb = 22 OR expires + 0 <= now + op.c);
      CONTINUE WHEN FOUND;
      UPDATE coord_items SET holder = NULL, due = CASE WHEN op.c > 0 THEN now + op.c ELSE 0 END, attempts = attempts - (op.verb = 24)::integer
      WHERE id = op.a AND holder + 0 = me AND attempts = op.b;
    END CASE;

    IF FOUND THEN
      hints := hints || coord_hint_1(op.key);
    ELSE
      refusals := refusals || command;
      RETURN QUERY SELECT command, 0::bigint, 0::bigint, data;
    END IF;
  END LOOP;

  IF next_number > 0 AND status = 0 THEN
    IF refusals <> '{}' THEN
      UPDATE coord_nodes SET refused = refusals WHERE id = me;
    END IF;
    IF is_durable THEN
      chore := coalesce((SELECT greatest(min(expires) - now, 10000) FROM coord_nodes WHERE id <> me HAVING count(*) > 0), -1);
    ELSE
      PERFORM set_config('synchronous_commit', 'off', true);
    END IF;
    IF sweeps THEN
      WITH items AS (
        DELETE FROM coord_items WHERE id = ANY (ARRAY(
          SELECT id FROM coord_items WHERE expires <= now AND due >= 0 ORDER BY expires LIMIT 1000 FOR UPDATE SKIP LOCKED)) RETURNING 1),
      cells AS (
        DELETE FROM coord_cells WHERE key = ANY (ARRAY(SELECT key FROM coord_cells WHERE expires <= now ORDER BY expires LIMIT 1000 FOR UPDATE SKIP LOCKED)) RETURNING 1)
      SELECT CASE WHEN (SELECT count(*) FROM items) + (SELECT count(*) FROM cells) >= 1000 THEN 0 ELSE chore END INTO chore;
    END IF;
  END IF;

  IF hints <> '{}' THEN
    PERFORM pg_notify(current_schema(), hint::text) FROM unnest(hints) hint;
    RETURN QUERY SELECT DISTINCT -2, hint, 0::bigint, NULL::bytea FROM unnest(hints) hint;
  END IF;

  -- A large reply is sent before the commit. If the node falls silent and does not read it, the server must not keep its locks.
  IF bytes > 8192 THEN
    PERFORM set_config('tcp_user_timeout', greatest(lease / 4000, 1000)::text, true);
  END IF;
  RETURN QUERY SELECT -1, status, chore, NULL::bytea;
END $$;
