package server

import (
	"context"

	"github.com/keylease/keylease/internal/api/sts"
	"github.com/keylease/keylease/internal/auth/idp/oidc"
	"github.com/keylease/keylease/internal/state/identity"
)

func (s *wiring) addWebIdentity(context.Context) (err error) {
	settings := s.Config.WebIdentity
	if s.jwts, err = oidc.New(oidc.Options{Settings: settings, Account: s.Config.AccountID, Log: s.Log, Now: s.Now}); err != nil {
		return err
	}
	for _, provider := range settings.Providers {
		s.authenticator.Grantors[provider.Name] = identity.Grants(provider.Grants)
	}
	for _, provider := range s.jwts.Providers() {
		s.probes = append(s.probes, probe{kind: "provider", name: provider.Name(), check: provider.Check})
	}
	s.whileRunning(func(ctx context.Context) { s.jwts.KeepFresh(ctx, s.directory) })

	signIn := sts.Off("web_identity.enabled")
	if settings.Enabled {
		signIn = sts.WebIdentity(s.jwts)
	}
	s.sts.SignIns["AssumeRoleWithWebIdentity"] = signIn
	return nil
}
