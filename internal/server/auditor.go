package server

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"github.com/keylease/keylease/internal/api/admin"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/service/archive"
	"github.com/keylease/keylease/internal/service/auditor"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory"
)

// In the data directory.
const historyDir, backlogDir = "audit-history", "audit-backlog"

func (s *Server) openArchive(ctx context.Context) (err error) {
	cfg := s.Config.Audit.Archive
	if cfg.Bucket == "" {
		return nil
	}
	s.archive, err = archive.Open(ctx, archive.Config{
		Bucket: cfg.Bucket, Retention: cfg.Retention, Dir: filepath.Join(s.Config.DataDir, backlogDir), Budget: int64(cfg.MaxBacklog),
		Node: s.nodeName(), Directory: s.directory, Log: s.Log, Now: s.Now,
		Route: func(bucket string) (*backend.Route, error) { return s.wiring.Load().backends.Find(bucket) },
	})
	if err != nil {
		return fmt.Errorf("opening the audit archive: %w", err)
	}
	s.onClose(s.archive.Close)
	s.whileRunning(func(ctx context.Context) {
		s.archive.Run(ctx)
		_ = s.trail.Sync() // the trail logs its own failure
		s.archive.Finish(ctx)
	})
	return nil
}

// releaseArchives waits for a start with no other node running, since another may still have the setting.
func (s *Server) releaseArchives(ctx context.Context) error {
	view, err := s.directory.View()
	if err != nil {
		return err
	}
	guarded := slices.DeleteFunc(slices.Collect(directory.Archives.All(view)), func(a *directory.Archive) bool { return a.Released })
	if len(guarded) == 0 || s.Config.Audit.Archive.Bucket != "" {
		return nil
	}
	if s.member != nil {
		if nodes, err := s.directory.DB.Nodes(ctx); err != nil || len(nodes) > 1 {
			s.Log.Warn("this cluster has an audit archive, but this node's events stay out of it; set audit.archive.bucket")
			return err
		}
	}
	return s.directory.Update(ctx, func(tx *directory.Tx) error {
		for _, record := range guarded {
			s.Log.Warn("audit.archive is no longer set, so its bucket is now an ordinary one", "bucket", record.Bucket)
			released := *record
			released.Released = true
			directory.Archives.Put(tx, &released)
		}
		return nil
	})
}

// archived returns the trail's output, with the archive if there is one.
func (s *Server) archived(out io.Writer) io.Writer {
	if s.archive == nil {
		return out
	}
	return audit.Tee(out, s.archive.Keep)
}

func (s *Server) addRecords(context.Context) error {
	s.records = &auditor.Node{
		Trail: s.trail, Archive: s.archive, HistoryDir: filepath.Join(s.Config.DataDir, historyDir),
		Ledger: &auditor.Ledger{DB: s.directory.DB, Log: s.Log, Now: s.Now},
	}
	if cfg := s.Config.Audit; !cfg.ToStdout() && !audit.IsStream(cfg.File) {
		s.records.TrailFile = cfg.File
	}
	s.records.Join(s.roll)
	s.whileRunning(s.records.Ledger.Run)
	return nil
}

func (s *wiring) addAuditor(context.Context) error {
	s.broker.OnIssue = s.records.Ledger.Note
	s.auditor = &auditor.Service{Node: s.records, Authenticator: s.authenticator, Decider: s.decider}
	s.adminRoutes = append(s.adminRoutes, admin.AuditRoutes(s.auditor)...)
	return nil
}
