package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
)

const (
	lockFile     = "lock"
	databaseFile = "keylease.db"
)

var errDataDirInUse = errors.New("another keylease is using")

func (s *Server) openState(ctx context.Context) error {
	if err := s.lockDataDir(); err != nil {
		return err
	}
	db, err := openOwnStore(ctx, s.Config)
	if err != nil {
		return err
	}
	s.onClose(db.Close)

	if s.directory, err = s.openDirectory(ctx, db); err != nil {
		return err
	}
	if err := markStore(s.Config); err != nil {
		return err
	}
	return s.joinCluster(ctx)
}

func (s *Server) openDirectory(ctx context.Context, db *database.DB) (*directory.Directory, error) {
	provider, err := s.openKMS(ctx, db)
	if err != nil {
		return nil, err
	}
	return directory.Open(ctx, directory.Config{DB: db, KMS: provider, Account: s.Config.AccountID, Now: s.Now, Log: s.Log})
}

func openStore(ctx context.Context, cfg *config.Config) (db *database.DB, err error) {
	if cfg.Store.URL.IsZero() {
		db, err = database.OpenSQLite(ctx, filepath.Join(cfg.DataDir, databaseFile))
	} else {
		db, err = database.OpenPostgres(ctx, cfg.Store.URL, cfg.Store.Lease)
	}
	if err != nil {
		return nil, fmt.Errorf("opening the database: %w", err)
	}
	return db, nil
}

// lockDataDir keeps out a second server, which would not see this one's revocations.
func (s *Server) lockDataDir() error {
	dir := s.Config.DataDir
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("making the data directory: %w; set data_dir to a place that keylease can write", err)
	}
	lock := flock.New(filepath.Join(dir, lockFile))
	switch locked, err := lock.TryLock(); {
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w; run keylease as the owner of %s, or set data_dir", err, dir)
	case err != nil:
		return fmt.Errorf("locking the data directory: %w", err)
	case !locked:
		return fmt.Errorf("%w %s; stop it, or give this one its own data_dir", errDataDirInUse, dir)
	}
	s.onClose(lock.Close)
	return nil
}

func (s *Server) openAudit(ctx context.Context) error {
	if err := s.openArchive(ctx); err != nil {
		return err
	}
	out, err := s.openAuditOutput()
	if err != nil {
		return fmt.Errorf("opening the audit trail: %w; check audit.file", err)
	}
	s.trail = audit.NewTrail(s.archived(out), s.Log)
	s.onClose(s.trail.Close)
	s.history = audit.OpenHistory(filepath.Join(s.Config.DataDir, historyDir), s.Config.Audit.Retention, s.Now, s.Log)
	s.onClose(s.history.Close)
	s.trail.KeepHistory(s.history)
	return nil
}

func (s *Server) openAuditOutput() (io.Writer, error) {
	cfg := s.Config.Audit
	switch {
	case cfg.ToStdout():
		return audit.NewStream(os.Stdout), nil
	case audit.IsStream(cfg.File):
		// Opened only for writing, a named pipe would hold up the start until it had a reader.
		device, err := os.OpenFile(cfg.File, os.O_RDWR|os.O_APPEND, 0)
		if err != nil {
			return nil, err
		}
		s.onClose(device.Close)
		return audit.NewStream(device), nil
	}
	file, err := audit.OpenFile(cfg.File, int64(cfg.MaxSize), cfg.MaxFiles)
	if err != nil {
		return nil, err
	}
	s.onClose(file.Close)
	return file, nil
}
