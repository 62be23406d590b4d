package server

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/atomicfile"
	"github.com/keylease/keylease/internal/service/recovery"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory"
)

// Recover gives the user admin full rights and a new key, which it writes to admin.env at the returned
// path. It needs no running server and no credentials: only the database and the KMS.
func Recover(ctx context.Context, options Options, ask recovery.Ask) (done *recovery.Done, adminEnv string, err error) {
	s := newServer(options)
	defer func() { err = errors.Join(err, s.close()) }()
	if err := s.openExistingState(ctx); err != nil {
		return nil, "", err
	}
	if err := s.openAudit(ctx); err != nil {
		return nil, "", err
	}
	ask.User, ask.Policy = adminUser, adminPolicy
	err = s.directory.Update(ctx, func(tx *directory.Tx) (err error) {
		if done, err = recovery.Restore(tx, ask); err != nil {
			return err
		}
		// A start that found no mark would make a second admin in this one's place.
		directory.Markers.Put(tx, &directory.Marker{Step: bootstrapStep, At: tx.Now})
		return s.auditRecovery(done)
	})
	if err != nil {
		return nil, "", err
	}
	adminEnv, _ = s.AdminEnv()
	if err := atomicfile.Write(adminEnv, []byte(s.adminExports(s.configuredURLs(), done.AccessKeyID, done.Secret))); err != nil {
		return nil, "", fmt.Errorf("writing %s: %w; mend that and recover again", adminEnv, err)
	}
	return done, adminEnv, nil
}

// openExistingState keeps a wrong data_dir from becoming a new installation.
func (s *Server) openExistingState(ctx context.Context) error {
	path := filepath.Join(s.Config.DataDir, databaseFile)
	if _, err := os.Stat(path); s.Config.Store.URL.IsZero() && errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("there is no database at %s; give the server's --config, or set KEYLEASE_DATA_DIR", path)
	}
	err := s.openState(ctx)
	if errors.Is(err, errDataDirInUse) {
		return fmt.Errorf("%w %s; stop the server, run this again, then start it", errDataDirInUse, s.Config.DataDir)
	}
	return err
}

// auditRecovery runs before the change is stored, so that no recovery goes unrecorded.
func (s *Server) auditRecovery(done *recovery.Done) error {
	event := &audit.Event{
		Time: s.Now().UTC(), RequestID: rand.Text()[:16], Service: authz.Keylease, Operation: "RecoverAdmin",
		Principal: "offline", Resource: done.UserARN, Target: "key " + done.AccessKeyID,
		Outcome: audit.Allowed, Layer: string(authz.RuleLayer), Reason: done.Summary(), Shelf: audit.Changes,
	}
	if account, err := user.Current(); err == nil {
		event.Principal += ":" + account.Username
	}
	if err := s.trail.Commit(event); err != nil {
		return fmt.Errorf("writing the audit trail: %w; nothing was changed; check audit.file", err)
	}
	return nil
}

func (s *Server) configuredURLs() URLs {
	cfg := s.Config
	return URLs{S3: clientURL(cfg.Listen.S3, cfg.TLS.Enabled()), Admin: clientURL(cfg.Listen.Admin, cfg.TLS.Enabled())}
}
