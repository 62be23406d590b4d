-- The latest sign-in of each outside identity. No decision depends on it, so it stays out of the version log.

-- +goose Up

CREATE TABLE sign_ins (
    id          TEXT NOT NULL PRIMARY KEY,
    provider    TEXT NOT NULL,
    folded_name TEXT NOT NULL,
    at          INTEGER NOT NULL,
    body        TEXT NOT NULL
) STRICT;

CREATE INDEX sign_ins_by_name ON sign_ins (provider, folded_name);
CREATE INDEX sign_ins_by_time ON sign_ins (provider, at);
