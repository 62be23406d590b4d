-- The versions that the directory has had, by which a node tells that a restore has lost changes.

-- +goose Up

-- A row with "settled_by" is a version that was lost, and that the change of that version wrote back.
CREATE TABLE history (
    version    INTEGER PRIMARY KEY,
    settled_by INTEGER
) STRICT;
INSERT INTO history (version) SELECT version FROM head WHERE version > 0;
