-- The tables that SQLite has, and the nodes of a cluster.

-- +goose Up

CREATE TABLE head (
    id        INTEGER PRIMARY KEY CHECK (id = 1),
    version   BIGINT NOT NULL,
    compacted BIGINT NOT NULL
);
INSERT INTO head VALUES (1, 0, 0);

CREATE TABLE records (
    kind    TEXT COLLATE "C" NOT NULL,
    id      TEXT COLLATE "C" NOT NULL,
    version BIGINT NOT NULL,
    body    TEXT,
    PRIMARY KEY (kind, id)
);
CREATE INDEX records_by_version ON records (version);
CREATE INDEX deletions_by_version ON records (version) WHERE body IS NULL;

CREATE TABLE tickets (
    kind       TEXT COLLATE "C" NOT NULL,
    id         TEXT COLLATE "C" NOT NULL,
    body       TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (kind, id)
);
CREATE INDEX tickets_by_expiry ON tickets (expires_at);

-- A row for every process that may hold a lease. "beat" changes with each renewal, and "version" is
-- the newest change that the process has applied.
CREATE TABLE nodes (
    id         TEXT PRIMARY KEY,
    name       TEXT NOT NULL,
    release    TEXT NOT NULL,
    started_at BIGINT NOT NULL,
    lease_ms   BIGINT NOT NULL,
    beat       BIGINT NOT NULL,
    version    BIGINT NOT NULL
);
