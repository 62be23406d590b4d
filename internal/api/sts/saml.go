package sts

import (
	"context"

	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/idp/saml"
	"github.com/keylease/keylease/internal/service/broker"
	"github.com/keylease/keylease/internal/state/directory"
)

// SAML is the SignIn of AssumeRoleWithSAML. It is off while there is no provider.
func SAML(verifier *saml.Verifier) SignIn {
	off := Off("saml.providers, or with CreateSAMLProvider")
	return func(ctx context.Context, req *query.Request, view *directory.View) (*Admission, error) {
		if !verifier.HasProviders(view) {
			return off(ctx, req, view)
		}
		ask := ReadAsk(req)
		providerARN := req.Required("PrincipalArn", query.ARNRule)
		response := req.Secret("SAMLAssertion", query.Rule{Min: 4, Max: saml.MaxResponse})
		if err := req.Finish(); err != nil {
			return nil, err
		}

		assertion, err := verifier.Verify(view, req.Call, providerARN, response)
		if err != nil {
			return nil, err
		}
		if err := completeFromAssertion(view, ask, assertion); err != nil {
			return nil, authn.NotAdmitted(assertion.Identity, err)
		}
		if err := verifier.Spend(ctx, assertion); err != nil {
			return nil, err
		}
		return &Admission{Identity: assertion.Identity, Carried: assertion.Carried, Ask: ask, NotAfter: assertion.SessionEnd, Details: []Detail{
			NewDetail("Subject", assertion.Identity.Subject), NewDetail("SubjectType", assertion.SubjectType), NewDetail("Issuer", assertion.Issuer),
			NewDetail("Audience", assertion.Recipient), NewDetail("NameQualifier", assertion.NameQualifier),
		}}, nil
	}
}

func completeFromAssertion(view *directory.View, ask *broker.Ask, assertion *saml.Assertion) error {
	if ask.RoleARN != "" {
		if err := assertion.CheckRole(view, ask.RoleARN); err != nil {
			return err
		}
	}
	if ask.SessionName = assertion.SessionName; ask.RoleARN != "" || ask.SessionName != "" {
		if err := SessionNameRule.Check("The SAML attribute RoleSessionName", ask.SessionName); err != nil {
			return err
		}
	}
	ask.Tags, ask.SourceIdentity = assertion.Tags, assertion.SourceIdentity
	return checkProviderLabels(ask, "assertion", assertion.TransitiveTagKeys)
}
