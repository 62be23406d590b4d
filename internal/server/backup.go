package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/keylease/keylease/internal/base/atomicfile"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
)

// Backup writes the database, which may be in use, to a new SQLite file at path.
func Backup(ctx context.Context, cfg *config.Config, path string) (records int, err error) {
	if _, err := os.Lstat(path); err == nil {
		return 0, fmt.Errorf("%s exists; a backup never replaces a file, so choose another name", path)
	}
	source, err := attachStore(ctx, cfg)
	if err != nil {
		return 0, fmt.Errorf("opening the database: %w; run this with the server's --config or KEYLEASE_DATA_DIR", err)
	}
	defer source.Close()

	scratch, err := os.MkdirTemp(filepath.Dir(path), ".keylease-backup-*")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(scratch)
	unfinished := filepath.Join(scratch, databaseFile)
	target, err := database.OpenSQLite(ctx, unfinished)
	if err != nil {
		return 0, err
	}
	records, err = database.Copy(ctx, target, source)
	if err = errors.Join(err, target.Close()); err != nil {
		return 0, err
	}
	// Closing does not report a failure to fold the log into the file, as on a full disk.
	if _, err := os.Stat(unfinished + "-wal"); err == nil {
		return 0, errors.New("the backup could not be written whole; check the free space")
	}
	return records, atomicfile.Publish(unfinished, path)
}

func attachStore(ctx context.Context, cfg *config.Config) (*database.DB, error) {
	if cfg.Store.URL.IsZero() {
		if err := refuseStaleSQLite(cfg); err != nil {
			return nil, err
		}
		return database.AttachSQLite(ctx, filepath.Join(cfg.DataDir, databaseFile))
	}
	return database.AttachPostgres(ctx, cfg.Store.URL, cfg.Store.Lease)
}

// Restore fills the configured database, which must be empty, from a backup. With endSessions, no
// session issued so far works afterwards.
func Restore(ctx context.Context, options Options, path string, endSessions bool) (records int, err error) {
	s := newServer(options)
	defer func() { err = errors.Join(err, s.close()) }()
	if err := s.lockDataDir(); err != nil {
		return 0, err
	}
	scratch, err := os.MkdirTemp(s.Config.DataDir, ".restore-*")
	if err != nil {
		return 0, err
	}
	s.onClose(func() error { return os.RemoveAll(scratch) })
	// Opening migrates, and the backup must stay as it is.
	working := filepath.Join(scratch, databaseFile)
	if err := copyFile(working, path); err != nil {
		return 0, err
	}
	source, err := s.openSource(ctx, working)
	if err != nil {
		return 0, fmt.Errorf("reading the backup %s: %w", path, err)
	}
	if endSessions {
		if err := source.EndAllSessions(ctx); err != nil {
			return 0, err
		}
	}
	return s.fillFrom(ctx, source, nil)
}

// CopyToPostgres fills the configured PostgreSQL database, which must be empty, from the SQLite one in
// the data directory. The server must be stopped.
func CopyToPostgres(ctx context.Context, options Options) (records int, err error) {
	s := newServer(options)
	defer func() { err = errors.Join(err, s.close()) }()
	if s.Config.Store.URL.IsZero() {
		return 0, errors.New("there is nowhere to copy to; set store.url, or KEYLEASE_STORE_URL, to an empty PostgreSQL database")
	}
	path := filepath.Join(s.Config.DataDir, databaseFile)
	if _, err := os.Stat(path); err != nil {
		return 0, fmt.Errorf("%w; set data_dir to that of the SQLite installation", err)
	}
	if err := s.lockDataDir(); err != nil {
		return 0, err
	}
	source, err := s.openSource(ctx, path)
	if err != nil {
		return 0, err
	}
	return s.fillFrom(ctx, source, refuseStaleSQLite(s.Config))
}

// openSource loads a whole SQLite file, which shows that it is sound and that the master key fits.
func (s *Server) openSource(ctx context.Context, path string) (*directory.Directory, error) {
	db, err := database.OpenSQLite(ctx, path)
	if err != nil {
		return nil, err
	}
	s.onClose(db.Close)
	if empty, err := db.Empty(ctx); err != nil || empty {
		return nil, errors.Join(errors.New("it holds no keylease installation"), err)
	}
	return s.openDirectory(ctx, db)
}

// fillFrom refuses with unfit, if that is set and the database is empty.
func (s *Server) fillFrom(ctx context.Context, source *directory.Directory, unfit error) (records int, err error) {
	target, err := openStore(ctx, s.Config)
	if err != nil {
		return 0, err
	}
	s.onClose(target.Close)
	if empty, err := target.Empty(ctx); err != nil || empty && unfit != nil {
		return 0, cmp.Or(err, unfit)
	}
	records, err = database.Copy(ctx, target, source.DB)
	if errors.Is(err, database.ErrNotEmpty) {
		return 0, fmt.Errorf("%w, and was left as it is; use a new database, or move %s and its -wal and -shm files aside", err, databaseFile)
	} else if err != nil {
		return 0, err
	}
	return records, markStore(s.Config)
}

func copyFile(to, from string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := os.OpenFile(to, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	return errors.Join(err, target.Close())
}
