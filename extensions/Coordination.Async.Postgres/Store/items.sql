-- The commands on items. Adds, completions and takes come in crowds, so all those of a batch share a statement. None waits for another node.
-- Each function takes the batch's columns, and picks its own verb. A sum such as "holder + 0" keeps the planner from that column's index.

-- An add in the user's own transaction.
CREATE FUNCTION coord_add_1(item_key bytea, item_label text, lifetime bigint, item bytea) RETURNS void LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
  PERFORM coord_begin_1(version) FROM coord_format WHERE version > 1;
  INSERT INTO coord_items VALUES (nextval('coord_tokens'), item_key, item_label, 0, NULL, 0, coord_now_1() + nullif(lifetime, 0), item);
  PERFORM pg_notify(current_schema(), coord_hint_1(item_key)::text);
END $$;

-- Gives the hints.
CREATE FUNCTION coord_add_all_1(now bigint, verbs smallint[], keys bytea[], labels text[], lifetimes bigint[], payloads bytea[]) RETURNS bigint[] LANGUAGE plpgsql AS $$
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

-- Gives the indexes of those that are refused.
CREATE FUNCTION coord_complete_all_1(me bigint, verbs smallint[], ids bigint[], counts bigint[]) RETURNS integer[] LANGUAGE plpgsql AS $$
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

-- Gives the rows of the takes, and rows of command -2 for hints. The takes of one key share its items in their order.
CREATE FUNCTION coord_take_all_1(me bigint, now bigint, most_bytes bigint, verbs smallint[], keys bytea[], counts bigint[])
  RETURNS TABLE (command integer, x bigint, y bigint, data bytea) LANGUAGE plpgsql SET enable_nestloop = off AS $$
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
