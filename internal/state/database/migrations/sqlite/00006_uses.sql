-- The summary of use: one row for each credential, and the times before which some rows may lack something.
-- No decision depends on it, so it stays out of the version log.

-- +goose Up

CREATE TABLE uses (
    id       TEXT NOT NULL PRIMARY KEY,
    provider TEXT NOT NULL,
    owner    TEXT NOT NULL,
    key_id   TEXT NOT NULL,
    role_id  TEXT NOT NULL,
    used_at  INTEGER NOT NULL,
    size     INTEGER NOT NULL,
    buckets  TEXT NOT NULL,
    body     TEXT NOT NULL
) STRICT;

CREATE TABLE use_gaps (
    scope    TEXT NOT NULL PRIMARY KEY,
    ended_at INTEGER NOT NULL
) STRICT;
