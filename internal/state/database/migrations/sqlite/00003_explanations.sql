-- What "keylease why" remembers. No decision depends on it, so it stays out of the version log.
-- Times are microseconds. "size" is what a row is charged to its caller's share of its shelf.

-- +goose Up

-- Denied and refused requests. The columns from "outcome" to "resource" are for searching "body".
CREATE TABLE failures (
    id       TEXT NOT NULL PRIMARY KEY,
    shelf    TEXT NOT NULL,
    caller   TEXT NOT NULL,
    at       INTEGER NOT NULL,
    size     INTEGER NOT NULL,
    outcome  TEXT NOT NULL,
    service  TEXT NOT NULL,
    who      TEXT NOT NULL,
    action   TEXT NOT NULL,
    resource TEXT NOT NULL,
    body     TEXT NOT NULL
) STRICT;
CREATE INDEX failures_by_time ON failures (at, id);
CREATE INDEX failures_by_caller ON failures (shelf, caller, at, size);

-- The policies that failures quote, by digest, as they were then. "at" is the latest use.
CREATE TABLE policy_texts (
    id     TEXT NOT NULL PRIMARY KEY,
    shelf  TEXT NOT NULL,
    caller TEXT NOT NULL,
    at     INTEGER NOT NULL,
    size   INTEGER NOT NULL,
    body   TEXT NOT NULL
) STRICT;
CREATE INDEX policy_texts_by_caller ON policy_texts (shelf, caller, at, size);

-- Requests of all nodes, a row a minute. "noisiest" lost the most of the latest explanations dropped.
CREATE TABLE request_counts (
    at       INTEGER NOT NULL PRIMARY KEY,
    allowed  INTEGER NOT NULL,
    denied   INTEGER NOT NULL,
    refused  INTEGER NOT NULL,
    dropped  INTEGER NOT NULL,
    noisiest TEXT NOT NULL
) STRICT;
