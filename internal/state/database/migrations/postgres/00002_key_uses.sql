-- When each long-term key was last used. It changes far more often than the directory, and no
-- decision depends on it, so it stays out of the version log.

-- +goose Up

CREATE TABLE key_uses (
    id      TEXT COLLATE "C" PRIMARY KEY,
    used_at BIGINT NOT NULL,
    service TEXT NOT NULL
);
