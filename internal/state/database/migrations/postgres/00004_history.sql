-- The versions that the directory has had, by which a node tells that a failover or a restore has lost
-- changes; and the grace of each node.

-- +goose Up

-- A row with "settled_by" is a version that was lost, and that the change of that version wrote back.
CREATE TABLE history (
    version    BIGINT PRIMARY KEY,
    settled_by BIGINT
);

-- Nodes of the first release write no history, and may still be running.
-- +goose StatementBegin
CREATE FUNCTION note_version() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO history (version) VALUES (NEW.version) ON CONFLICT DO NOTHING;
    RETURN NULL;
END
$$;
-- +goose StatementEnd
CREATE TRIGGER note_version AFTER UPDATE ON head FOR EACH ROW WHEN (NEW.version <> OLD.version) EXECUTE FUNCTION note_version();
-- After the trigger, whose lock keeps those nodes from writing in between.
-- The records' versions show what a restored dump lacks, even if those nodes have written to it since.
INSERT INTO history (version) SELECT version FROM head WHERE version > 0 UNION SELECT version FROM records;

-- The last part of lease_ms, in which the node serves only if it cannot reach the database.
ALTER TABLE nodes ADD COLUMN grace_ms BIGINT NOT NULL DEFAULT 0;
