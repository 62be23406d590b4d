package server

import (
	"context"
	"maps"

	"github.com/keylease/keylease/internal/api/admin"
	"github.com/keylease/keylease/internal/api/iam"
	"github.com/keylease/keylease/internal/service/explain"
	"github.com/keylease/keylease/internal/service/simulate"
)

func (s *wiring) addExplanations(context.Context) error {
	s.decider.Observers = append(s.decider.Observers, s.journal.Observe)
	s.explanations = &explain.Service{Journal: s.journal, Decider: s.decider}
	s.adminRoutes = append(s.adminRoutes, admin.ExplainRoutes(s.explanations)...)

	simulator := &simulate.Simulator{Authenticator: s.authenticator, Decider: s.decider}
	maps.Copy(s.iamActions, iam.SimulateActions(simulator))
	return nil
}
