-- What "keylease why" remembers. No decision depends on it, so it stays out of the version log.
-- Times are microseconds. "size" is what a row is charged to its caller's share of its shelf.

-- +goose Up

-- Denied and refused requests. The columns from "outcome" to "resource" are for searching "body".
CREATE TABLE failures (
    id       TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    shelf    TEXT COLLATE "C" NOT NULL,
    caller   TEXT COLLATE "C" NOT NULL,
    at       BIGINT NOT NULL,
    size     BIGINT NOT NULL,
    outcome  TEXT NOT NULL,
    service  TEXT NOT NULL,
    who      TEXT NOT NULL,
    action   TEXT NOT NULL,
    resource TEXT NOT NULL,
    body     TEXT NOT NULL
);
CREATE INDEX failures_by_time ON failures (at, id);
CREATE INDEX failures_by_caller ON failures (shelf, caller, at, size);

-- The policies that failures quote, by digest, as they were then. "at" is the latest use.
CREATE TABLE policy_texts (
    id     TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    shelf  TEXT COLLATE "C" NOT NULL,
    caller TEXT COLLATE "C" NOT NULL,
    at     BIGINT NOT NULL,
    size   BIGINT NOT NULL,
    body   TEXT NOT NULL
);
CREATE INDEX policy_texts_by_caller ON policy_texts (shelf, caller, at, size);

-- Requests of all nodes, a row a minute. "noisiest" lost the most of the latest explanations dropped.
CREATE TABLE request_counts (
    at       BIGINT NOT NULL PRIMARY KEY,
    allowed  BIGINT NOT NULL,
    denied   BIGINT NOT NULL,
    refused  BIGINT NOT NULL,
    dropped  BIGINT NOT NULL,
    noisiest TEXT NOT NULL
);
