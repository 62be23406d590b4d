package server

import (
	"context"
	"maps"

	"github.com/keylease/keylease/internal/api/admin"
	"github.com/keylease/keylease/internal/api/iam"
	"github.com/keylease/keylease/internal/service/explain"
	"github.com/keylease/keylease/internal/service/simulate"
	"github.com/keylease/keylease/internal/service/whocan"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

func (s *wiring) addExplanations(context.Context) error {
	s.decider.Observers = append(s.decider.Observers, s.journal.Observe)
	s.explanations = &explain.Service{Journal: s.journal, Decider: s.decider}
	s.adminRoutes = append(s.adminRoutes, admin.ExplainRoutes(s.explanations)...)

	s.broker.Subjects.Describe = func(view *directory.View, id *identity.Identity) {
		s.jwts.Describe(view, id)
		s.saml.DescribeStored(view, id)
	}
	s.adminRoutes = append(s.adminRoutes, admin.WhoCanRoutes(s.whoCan())...)
	maps.Copy(s.iamActions, iam.SimulateActions(s.simulator()))
	maps.Copy(s.iamActions, iam.Reports{IAM: s.iamService(), KeyUses: s.keyUses, Usage: s.usage, Region: s.Config.Region}.Actions())
	return nil
}

func (s *wiring) simulator() *simulate.Simulator {
	return &simulate.Simulator{Authenticator: s.authenticator, Decider: s.decider, Subjects: s.broker.Subjects}
}

func (s *wiring) whoCan() *whocan.Service {
	return &whocan.Service{IAM: s.iamService(), Subjects: s.broker.Subjects}
}
