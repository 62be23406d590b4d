-- The directory's records with their version log, and one-time tickets.

-- +goose Up

-- One row. Writers lock it, which puts all changes in one order.
-- Deletions up to "compacted" have been dropped from the log.
CREATE TABLE head (
    id        INTEGER PRIMARY KEY CHECK (id = 1),
    version   INTEGER NOT NULL,
    compacted INTEGER NOT NULL
) STRICT;
INSERT INTO head VALUES (1, 0, 0);

-- A record's latest state and the version that made it so. A null body marks a deletion.
-- Permanent and managed keys are one kind, so the primary key keeps their ids apart.
CREATE TABLE records (
    kind    TEXT    NOT NULL,
    id      TEXT    NOT NULL,
    version INTEGER NOT NULL,
    body    TEXT,
    PRIMARY KEY (kind, id)
) STRICT;
CREATE INDEX records_by_version ON records (version);
CREATE INDEX deletions_by_version ON records (version) WHERE body IS NULL;

CREATE TABLE tickets (
    kind       TEXT    NOT NULL,
    id         TEXT    NOT NULL,
    body       TEXT    NOT NULL,
    expires_at INTEGER NOT NULL,
    PRIMARY KEY (kind, id)
) STRICT;
CREATE INDEX tickets_by_expiry ON tickets (expires_at);
