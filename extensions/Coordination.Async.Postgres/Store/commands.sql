-- What a node calls. The type Verb says what each number means.

-- Gives the indexes, from 0, of the interests that have something to wake for.
CREATE FUNCTION coord_look_1(kinds smallint[], keys bytea[], numbers bigint[], digests bigint[]) RETURNS integer[] LANGUAGE plpgsql
  SET search_path FROM CURRENT SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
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

-- The rows of command -2 are hints. The last row is that of command -1, with the batch's status and the time until the next chore.
CREATE FUNCTION coord_apply_1(me bigint, next_number bigint, lease bigint, is_durable boolean, sweeps boolean, most_bytes integer,
  verbs smallint[], keys bytea[], labels text[], a bigint[], b bigint[], c bigint[], payloads bytea[])
  RETURNS TABLE (command integer, x bigint, y bigint, data bytea) LANGUAGE plpgsql
  SET search_path FROM CURRENT SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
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
