package server

import (
	"context"

	"github.com/keylease/keylease/internal/api/admin"
	"github.com/keylease/keylease/internal/auth/idp/kerberos"
)

func (s *wiring) addKerberos(context.Context) (err error) {
	var provider *kerberos.Provider
	if settings := s.Config.Kerberos; settings != nil {
		if provider, err = kerberos.New(settings, s.Config.AccountID, s.directory.DB); err != nil {
			return err
		}
		s.authenticator.Grantors[settings.Name] = provider
		s.probes = append(s.probes, probe{kind: "provider", name: settings.Name, check: func(context.Context) error { return provider.Check() }})
	}
	keys := &kerberos.Keys{Directory: s.directory, Authenticator: s.authenticator, Decider: s.decider}
	s.adminRoutes = append(s.adminRoutes, admin.KerberosRoutes(provider, keys, s.authenticator)...)
	return nil
}
