// Package rewrap moves every stored secret to a new data key under a new master key, while the server runs.
//
// The work is a series of small changes to the directory, which is also its only state. Any node can
// take the next step, so a rotation that is cut short goes on from where it stopped.
package rewrap

import (
	"context"
	"errors"
	"log/slog"
	"net/http"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/kms"
)

// batch bounds the time for which one step holds up other writers, revocations among them.
const batch = 1000

// Service is safe for concurrent use once its fields are set.
type Service struct {
	Directory *directory.Directory
	Decider   *authz.Decider
	// KeyFile says that the master key is in a file, of which each node may have its own copy.
	KeyFile bool
}

// Ask is one step of a rotation.
type Ask struct {
	// Begin starts a rotation, unless one is under way.
	Begin bool
	// KeepMasterKey uses the newest version that the KMS has, and adds none.
	KeepMasterKey bool
	// SharedKeyFile is the operator's word that all nodes read one key file.
	SharedKeyFile bool
}

// Progress is the state after a step. The rotation is over when Left is 0.
type Progress struct {
	directory.Rewrap
	// Resumed says that Begin found a rotation under way.
	Resumed bool
}

// Step reseals one batch.
func (s *Service) Step(ctx context.Context, call *authz.Call, caller *authn.Principal, ask Ask) (progress Progress, err error) {
	if err := s.Decider.Decide(ctx, &authz.Request{Call: call, Principal: caller, Action: "keylease:RotateKMS", Resource: "*"}); err != nil {
		return progress, err
	}
	if progress.Resumed = ask.Begin && caller.View.Rewrapping(); ask.Begin && !progress.Resumed {
		if err := s.begin(ctx, ask); err != nil {
			return progress, err
		}
	}
	progress.Rewrap, err = s.Directory.ContinueRewrap(ctx, batch)
	if errors.Is(err, directory.ErrDamagedEnvelope) {
		return progress, apierr.New(http.StatusConflict, "DamagedSecret", "The rotation has paused, because %v. Delete that record and rotate again.", err)
	}
	return progress, err
}

// begin shows the KMS's own errors: the caller is an operator, and they hold no secret.
func (s *Service) begin(ctx context.Context, ask Ask) error {
	if s.KeyFile && s.Directory.DB.Shared() && !ask.KeepMasterKey && !ask.SharedKeyFile {
		return apierr.Validation("A node whose key file lacks the new version would stop serving. If all nodes read one file, pass --shared-key-file; " +
			"otherwise run 'keylease kms add-version', copy the file to every node, and pass --keep-master-key.")
	}
	// A KMS that has lost the key in use must not be given a new one in its place.
	if err := s.Directory.CheckKMS(ctx); err != nil {
		return kmsFailure("The KMS cannot unwrap the data key in use, so nothing was changed: %v.", err)
	}
	if !ask.KeepMasterKey {
		if err := s.Directory.KMS.Rotate(ctx); err != nil {
			return kmsFailure("The KMS did not add a master key version: %v. Mend that, or add one yourself and pass --keep-master-key.", err)
		}
	}
	err := s.Directory.BeginRewrap(ctx)
	if _, worded := errors.AsType[*apierr.Error](err); err != nil && !worded {
		return kmsFailure("The KMS failed while %v.", err)
	}
	return err
}

func kmsFailure(format string, cause error) error {
	return apierr.New(http.StatusServiceUnavailable, "KMSFailure", format, cause).Because(cause)
}

// Finish completes a rotation that was under way when the server stopped.
func (s *Service) Finish(ctx context.Context, log *slog.Logger) {
	view, err := s.Directory.View()
	if err != nil || !view.Rewrapping() {
		return
	}
	for ctx.Err() == nil {
		progress, err := s.Directory.ContinueRewrap(ctx, batch)
		if err != nil {
			log.Error("resuming the KMS rotation; run 'keylease kms rotate'", "error", err)
			return
		}
		if progress.Left == 0 {
			provider, version := kms.MasterKeyOf(progress.DataKey.Wrapped)
			log.Info("finished the KMS rotation that was under way", "provider", provider, "master_key_version", version)
			return
		}
	}
}
