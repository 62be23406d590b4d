package simulate

import (
	"context"
	"net/http"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
)

// subject returns the principal of an outside identity, given as PROVIDER:NAME, as it last signed in.
func (s *Simulator) subject(ctx context.Context, call *authz.Call, caller *authn.Principal, action, text string) (*authn.Principal, error) {
	view := caller.View
	match, err := s.Subjects.Find(ctx, view, text)
	if err != nil {
		return nil, err
	}
	if err := s.Decider.Decide(ctx, &authz.Request{Call: call, Principal: caller, Action: action, Resource: view.SubjectARN(match.ID())}); err != nil {
		return nil, match.AsAsked(err)
	}
	if match.Problem != nil {
		return nil, match.Problem
	}
	if !match.Known {
		return nil, apierr.New(http.StatusNotFound, "NoSuchEntity", "%s has not signed in, so its groups are not known; 'keylease subject list' shows who has.", text)
	}
	id := s.Subjects.AsLastSeen(view, &match.SignIn)
	if err := s.Authenticator.Admit(view, id); err != nil {
		return nil, invalid("%s can make no request at all: %s.", text, strings.TrimSuffix(err.Error(), "."))
	}
	return s.Authenticator.ForIdentity(view, id)
}
