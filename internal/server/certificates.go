package server

import (
	"context"

	"github.com/keylease/keylease/internal/api/sts"
	"github.com/keylease/keylease/internal/auth/idp/certificate"
)

func (s *wiring) addCertificates(context.Context) error {
	signIn := sts.Off("certificates")
	if settings := s.Config.Certificates; settings != nil {
		provider, err := certificate.New(settings, s.Config.AccountID)
		if err != nil {
			return err
		}
		s.authenticator.Grantors[settings.Name], signIn = provider, sts.Certificate(provider)
		if s.listeners.tls != nil {
			s.askingTLS = provider.Request(s.listeners.tls)
		}
	}
	s.sts.SignIns["AssumeRoleWithCertificate"] = signIn
	return nil
}
