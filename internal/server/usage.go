package server

import (
	"context"
	"fmt"

	"github.com/keylease/keylease/internal/api/admin"
	"github.com/keylease/keylease/internal/service/suggest"
	"github.com/keylease/keylease/internal/service/usage"
)

const usageTopic = "usage"

func (s *Server) recordUse(ctx context.Context) error {
	recorder, err := usage.NewRecorder(ctx, s.directory.DB, s.Log, s.Now)
	if err != nil {
		return fmt.Errorf("beginning the summary of use: %w", err)
	}
	feed := s.trail.Follow(recorder.Consume)
	s.onClose(recorder.Close)
	s.onClose(feed.Close)
	s.whileRunning(recorder.Run)
	s.roll.Answer(usageTopic, func(ctx context.Context, _ string) (string, error) {
		if err := feed.Sync(ctx); err != nil {
			return "", err
		}
		return "", recorder.Flush(ctx)
	})
	return nil
}

func (s *Server) gatherUse(ctx context.Context) (silent []string, err error) {
	replies, err := s.roll.Ask(ctx, usageTopic, "")
	for _, reply := range replies {
		if reply.Err != nil {
			silent = append(silent, reply.Node)
		}
	}
	return silent, err
}

func (s *wiring) addUsage(context.Context) error {
	s.usage = &usage.Service{Directory: s.directory, Authenticator: s.authenticator, Decider: s.decider, Subjects: s.broker.Subjects, Gather: s.gatherUse}
	s.suggestions = &suggest.Service{Usage: s.usage}
	s.adminRoutes = append(s.adminRoutes, admin.UsageRoutes(s.usage, s.suggestions)...)
	return nil
}
