package server

import (
	"context"
	"crypto/tls"

	"github.com/keylease/keylease/internal/api/sts"
	"github.com/keylease/keylease/internal/auth/idp/certificate"
)

func (s *Server) addCertificates(context.Context) error {
	signIn := sts.Off("certificates")
	if settings := s.Config.Certificates; settings != nil {
		provider, err := certificate.New(settings, s.Config.AccountID)
		if err != nil {
			return err
		}
		s.authenticator.Grantors[settings.Name], signIn = provider, sts.Certificate(provider)
		s.listeners.certificates = provider
	}
	s.sts.SignIns["AssumeRoleWithCertificate"] = signIn
	return nil
}

// forSTS returns the TLS settings of a listener that serves STS.
func (l *listeners) forSTS(base *tls.Config) *tls.Config {
	if l.certificates == nil {
		return base
	}
	return l.certificates.Request(base)
}
