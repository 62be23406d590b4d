package server

import (
	"context"

	"github.com/keylease/keylease/internal/auth/idp/keystone"
)

func (s *wiring) addKeystone(context.Context) error {
	settings := s.Config.Keystone
	if settings == nil {
		return nil
	}
	provider, err := keystone.New(keystone.Options{Settings: settings, Account: s.Config.AccountID, Log: s.Log, Now: s.Now})
	if err != nil {
		return err
	}
	s.authenticator.OutsideKeys, s.authenticator.Grantors[settings.Name] = provider, provider
	s.probes = append(s.probes, probe{kind: "provider", name: settings.Name, check: provider.Check})
	return nil
}
