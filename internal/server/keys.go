package server

import (
	"context"

	"github.com/keylease/keylease/internal/api/admin"
	"github.com/keylease/keylease/internal/api/iam"
	"github.com/keylease/keylease/internal/service/keys"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

func (s *wiring) addManagedKeys(context.Context) error {
	cfg := s.Config.ManagedKeys
	s.keys = &keys.Service{
		Directory: s.directory, Authenticator: s.authenticator, Decider: s.decider, IAM: s.iamService(), Uses: s.keyUses, SignIns: s.signIns,
		NameProvider: func(view *directory.View, id *identity.Identity) {
			s.jwts.NameProvider(view, id)
			s.saml.DescribeStored(view, id)
		},
		Enabled: cfg.Enabled, AllowImport: cfg.AllowImport, DefaultLifetime: cfg.DefaultLifetime, MaxLifetime: cfg.MaxLifetime,
	}
	s.authenticator.ManagedKeysOff, s.authenticator.SignInWithin = !cfg.Enabled, cfg.RequireSignInWithin
	s.adminRoutes = append(s.adminRoutes, admin.KeyRoutes(s.keys)...)
	s.iamActions["GetAccessKeyLastUsed"] = iam.LastUsedAction(s.keys, s.Config.Region)
	s.decider.Observers = append(s.decider.Observers, s.keys.Uses.Observe)
	return nil
}
