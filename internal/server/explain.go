package server

import (
	"context"
	"maps"

	"github.com/keylease/keylease/internal/api/admin"
	"github.com/keylease/keylease/internal/api/iam"
	"github.com/keylease/keylease/internal/service/explain"
	"github.com/keylease/keylease/internal/service/simulate"
)

func (s *Server) addExplanations(context.Context) error {
	journal := explain.NewJournal(explain.Config{DB: s.directory.DB, Log: s.Log, Now: s.Now, Bounds: explain.DefaultBounds})
	s.decider.Observers = append(s.decider.Observers, journal.Observe)
	s.whileRunning(journal.Run)
	s.explanations = &explain.Service{Journal: journal, Decider: s.decider}
	s.adminRoutes = append(s.adminRoutes, admin.ExplainRoutes(s.explanations)...)

	simulator := &simulate.Simulator{Authenticator: s.authenticator, Decider: s.decider}
	maps.Copy(s.iamActions, iam.SimulateActions(simulator))
	return nil
}
