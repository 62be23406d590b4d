package server

import (
	"context"
	"fmt"
	"maps"
	"path/filepath"
	"slices"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/auth/authz/opa"
	"github.com/keylease/keylease/internal/auth/authz/ranger"
	"github.com/keylease/keylease/internal/config"
)

// addAuthorizer must follow the identity providers.
func (s *wiring) addAuthorizer(ctx context.Context) error {
	settings := s.Config.Authorizer
	naming := authz.Naming{Plain: settings.PlainNames, ShortRealms: settings.ShortRealms, Providers: slices.Collect(maps.Keys(s.authenticator.Grantors))}
	switch {
	case settings.OPA != nil:
		authorizer, err := opa.New(*settings.OPA, naming)
		if err != nil {
			return fmt.Errorf("authorizer.opa: %w", err)
		}
		s.delegate("opa", authorizer, authorizer)
	case settings.Ranger != nil:
		source, err := s.openRanger(ctx, *settings.Ranger)
		if err != nil {
			return fmt.Errorf("authorizer.ranger: %w", err)
		}
		s.delegate("ranger", &ranger.Authorizer{Source: source, Volume: settings.Ranger.Volume, Naming: naming}, source)
	}
	return nil
}

func (s *wiring) openRanger(ctx context.Context, settings config.Ranger) (_ ranger.Source, err error) {
	if settings.Mode == config.RangerPDP {
		return ranger.NewPDP(settings)
	}
	if s.ranger, err = ranger.NewDownloader(settings, filepath.Join(s.Config.DataDir, "ranger-policies.json"), s.Log, s.Now); err != nil {
		return nil, err
	}
	s.ranger.Load(ctx)
	s.whileRunning(s.ranger.KeepFresh)
	return s.ranger, nil
}

type authorizerConnection interface {
	Check(context.Context) error
	Close()
}

func (s *wiring) delegate(name string, authorizer authz.Authorizer, connection authorizerConnection) {
	s.decider.Outside, s.authenticator.OutsideRoles = authorizer, true
	s.probes = append(s.probes, probe{kind: "authorizer", name: name, check: connection.Check})
	s.onClose(func() error {
		connection.Close()
		return nil
	})
}
