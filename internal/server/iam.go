package server

import (
	"github.com/keylease/keylease/internal/auth/idp/saml"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// iamService holds no state of its own, so each edge may have one.
func (s *wiring) iamService() *iamops.Service {
	webIdentity := s.Config.WebIdentity
	rules := iamrules.Config{Grants: s.settingsGrants(), AllowInsecureHTTP: webIdentity.AllowInsecureHTTP, CheckSAMLMetadata: saml.CheckMetadata}
	for _, provider := range s.saml.Configured() {
		rules.SAMLProviders = append(rules.SAMLProviders, provider.Record)
	}
	for _, provider := range webIdentity.Providers {
		rules.OIDCProviders = append(rules.OIDCProviders, &directory.OIDCProvider{Issuer: provider.Issuer, Audiences: provider.Audiences})
	}
	return &iamops.Service{Rules: rules, Directory: s.directory, Authenticator: s.authenticator, Decider: s.decider}
}
