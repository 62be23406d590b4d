package server

import (
	"context"

	"github.com/keylease/keylease/internal/api/sts"
	"github.com/keylease/keylease/internal/auth/idp/saml"
)

func (s *wiring) addSAML(context.Context) (err error) {
	if s.saml, err = saml.New(s.Config.SAML, s.directory); err != nil {
		return err
	}
	for _, provider := range s.saml.Configured() {
		s.authenticator.Grantors[provider.Record.Name] = provider
	}
	s.sts.SignIns["AssumeRoleWithSAML"] = sts.SAML(s.saml)
	return nil
}
