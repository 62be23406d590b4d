package server

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/keylease/keylease/internal/base/atomicfile"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/database"
)

// postgresMark is in a data directory whose installation lives in PostgreSQL. With it, a start on the
// wrong database is refused, where it would make a second installation or revive an old one.
const postgresMark = "uses-postgres"

func inDataDir(cfg *config.Config, name string) (path string, exists bool) {
	path = filepath.Join(cfg.DataDir, name)
	_, err := os.Lstat(path)
	return path, !errors.Is(err, fs.ErrNotExist)
}

// refuseStaleSQLite must pass before the SQLite file in the data directory is taken for the truth.
func refuseStaleSQLite(cfg *config.Config) error {
	mark, marked := inDataDir(cfg, postgresMark)
	if !marked {
		return nil
	}
	return fmt.Errorf("this installation has moved to PostgreSQL, so a SQLite file in %s lacks every change since, revocations too; "+
		"set store.url to its PostgreSQL database, or to use SQLite all the same, remove %s", cfg.DataDir, mark)
}

// openOwnStore opens the configured database, unless the data directory belongs with another.
func openOwnStore(ctx context.Context, cfg *config.Config) (*database.DB, error) {
	if cfg.Store.URL.IsZero() {
		if err := refuseStaleSQLite(cfg); err != nil {
			return nil, err
		}
		return openStore(ctx, cfg)
	}
	db, err := openStore(ctx, cfg)
	if err != nil {
		return nil, err
	}
	if err := refuseEmptyPostgres(ctx, cfg, db); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

func refuseEmptyPostgres(ctx context.Context, cfg *config.Config, db *database.DB) error {
	if empty, err := db.Empty(ctx); err != nil || !empty {
		return err
	}
	if mark, marked := inDataDir(cfg, postgresMark); marked {
		return fmt.Errorf("the PostgreSQL database is empty, but this node has served from one that was not; "+
			"correct store.url, or run 'keylease restore', or to begin a new installation, remove %s", mark)
	}
	if path, exists := inDataDir(cfg, databaseFile); exists {
		return fmt.Errorf("the PostgreSQL database is empty, and %s holds an installation; "+
			"run 'keylease store copy' to move it there, or to begin a new installation, use another data_dir", path)
	}
	return nil
}

// markStore records which kind of database now holds the installation.
func markStore(cfg *config.Config) error {
	switch mark, marked := inDataDir(cfg, postgresMark); {
	case cfg.Store.URL.IsZero() && marked:
		return os.Remove(mark)
	case !cfg.Store.URL.IsZero() && !marked:
		return atomicfile.Write(mark, []byte("This installation's database is PostgreSQL. While this file is here, keylease does not start without it.\n"))
	}
	return nil
}
