package sts

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/idp/oidc"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/broker"
	"github.com/keylease/keylease/internal/state/directory"
)

const maxWebIdentityForm = 64 << 10

// AWS stops at 20,000 characters, which a token with many groups passes.
var webTokenRule = query.Rule{Min: 4, Max: maxWebIdentityForm}

// WebIdentity is the SignIn of AssumeRoleWithWebIdentity.
func WebIdentity(verifier *oidc.Verifier) SignIn {
	return func(ctx context.Context, req *query.Request, view *directory.View) (*Admission, error) {
		if req.FormSize > maxWebIdentityForm {
			return nil, apierr.New(http.StatusRequestEntityTooLarge, "RequestEntityTooLarge",
				"The request may have %d bytes at most; have the provider put fewer claims in the token.", maxWebIdentityForm)
		}
		ask := ReadAsk(req)
		if ask.RoleARN != "" || req.Has("RoleSessionName") {
			ask.SessionName = req.Required("RoleSessionName", SessionNameRule)
		}
		raw := req.Secret("WebIdentityToken", webTokenRule)
		if err := req.Finish(); err != nil {
			return nil, err
		}

		token, provider, err := verifier.Verify(ctx, view, raw)
		if req.Call.Provider = provider; err != nil {
			return nil, err
		}
		if err := LabelFromToken(ask, token); err != nil {
			return nil, authn.NotAdmitted(token.Identity, err)
		}
		return &Admission{Identity: token.Identity, Carried: token.Carried, Ask: ask, NotAfter: token.SessionEnd, Details: []Detail{
			NewDetail("SubjectFromWebIdentityToken", token.Identity.Subject), NewDetail("Provider", token.Issuer), NewDetail("Audience", token.Audience),
		}}, nil
	}
}

// LabelFromToken checks the tags and source identity in a token, and puts them in ask.
func LabelFromToken(ask *broker.Ask, token *oidc.Token) error {
	ask.Tags, ask.SourceIdentity = token.Tags, token.SourceIdentity
	return checkProviderLabels(ask, "token", token.TransitiveTagKeys)
}
