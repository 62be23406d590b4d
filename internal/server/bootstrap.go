package server

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/keylease/keylease/internal/base/atomicfile"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/shell"
	"github.com/keylease/keylease/internal/state/directory"
)

const (
	adminUser     = "admin"
	adminPolicy   = "AdministratorAccess"
	adminEnvFile  = "admin.env"
	bootstrapStep = "bootstrap"
)

// AdminEnv returns the path of the first administrator's credentials, and whether this start made them.
func (s *Server) AdminEnv() (path string, created bool) {
	return filepath.Join(s.Config.DataDir, adminEnvFile), s.bootstrapped
}

// bootstrap makes the first administrator, once: deleting it later does not bring it back.
func (s *Server) bootstrap(ctx context.Context) error {
	// Even a change that does nothing would wait for a dead node's lease.
	if view, err := s.directory.View(); err == nil && directory.Markers.Get(view, bootstrapStep) != nil {
		return nil
	}
	var writeErr error
	err := s.directory.Update(ctx, func(tx *directory.Tx) error {
		if directory.Markers.Get(tx.View, bootstrapStep) != nil {
			return nil
		}
		directory.Markers.Put(tx, &directory.Marker{Step: bootstrapStep, At: tx.Now})
		user := &directory.User{
			Entity:      tx.NewEntity(directory.UserIDPrefix, adminUser, "/"),
			Permissions: directory.Permissions{Attached: []string{adminPolicy}},
		}
		directory.Users.Put(tx, user)
		key, plain := &directory.Key{ID: directory.NewKeyID(directory.PermanentKeyPrefix), UserID: user.ID}, secret.Random()
		if err := tx.AddKey(key, plain); err != nil {
			return err
		}
		// Written before the commit: after a crash between the two, the next start writes it again,
		// where the other order would leave a key that nobody has.
		path, _ := s.AdminEnv()
		writeErr = atomicfile.Write(path, []byte(s.adminExports(s.URLs(), key.ID, plain)))
		s.bootstrapped = true
		return writeErr
	})
	if writeErr != nil {
		return fmt.Errorf("writing %s: %w", adminEnvFile, writeErr)
	}
	return err
}

func (s *Server) adminExports(urls URLs, accessKeyID string, plain secret.String) string {
	return strings.Join([]string{
		shell.Export("AWS_ACCESS_KEY_ID", accessKeyID),
		shell.Export("AWS_SECRET_ACCESS_KEY", plain.Reveal()),
		shell.Export("AWS_REGION", s.Config.Region),
		shell.Export("AWS_DEFAULT_REGION", s.Config.Region),
		shell.Export("AWS_ENDPOINT_URL", urls.S3),
		shell.Export("KEYLEASE_ADMIN_URL", urls.Admin),
	}, "\n") + "\n"
}
