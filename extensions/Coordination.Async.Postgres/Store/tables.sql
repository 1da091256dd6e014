-- Format 1. Times are microseconds since 1970, on the server's clock.
CREATE TABLE coord_format (version integer NOT NULL);
INSERT INTO coord_format VALUES (1);

-- Fencing tokens, the edges of triggers and the ids of items.
CREATE SEQUENCE coord_tokens;

CREATE TABLE coord_nodes (
  id bigint PRIMARY KEY, expires bigint NOT NULL, first bigint NOT NULL, number bigint NOT NULL, applied bigint NOT NULL, refused integer[] NOT NULL)
  WITH (fillfactor = 20);

CREATE TABLE coord_places (
  key bytea, token bigint, label text NOT NULL, node bigint NOT NULL, permits bigint NOT NULL, granted boolean NOT NULL, PRIMARY KEY (key, token));

CREATE TABLE coord_cells (
  key bytea PRIMARY KEY, label text NOT NULL, version bigint NOT NULL, digest bigint NOT NULL, expires bigint, payload bytea NOT NULL);
CREATE INDEX coord_cells_expires ON coord_cells (expires) WHERE expires IS NOT NULL;

-- A take steps over the index entries of items that have gone until a vacuum removes them, so that must not wait for a share of a long queue.
CREATE TABLE coord_items (
  id bigint PRIMARY KEY, key bytea NOT NULL, label text NOT NULL, due bigint NOT NULL, holder bigint, attempts bigint NOT NULL, expires bigint, payload bytea NOT NULL)
  WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 10000, vacuum_index_cleanup = on, vacuum_truncate = off);

-- Without its condition, a planner that takes the table for empty would find an id by reading all of this index.
CREATE INDEX coord_items_due ON coord_items (key, due, id) WHERE due >= 0;
CREATE INDEX coord_items_holder ON coord_items (holder) WHERE holder IS NOT NULL;
CREATE INDEX coord_items_expires ON coord_items (expires) WHERE expires IS NOT NULL;
