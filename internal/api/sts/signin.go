package sts

import (
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/broker"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

// SignIn is the part of an unsigned operation that belongs to its provider. It reads the parameters
// (ReadAsk has the usual ones), calls Finish on them, and then has the provider check the proof.
// A refusal after that goes through authn.NotAdmitted.
type SignIn func(ctx context.Context, req *query.Request, view *directory.View) (*Admission, error)

// Admission is a caller whom a provider has vouched for.
type Admission struct {
	Identity *identity.Identity
	// Carried, if set, is the part of Identity to keep in the session.
	Carried *identity.Identity
	// Ask may leave SessionName empty, for one made from the identity's name.
	Ask *broker.Ask
	// NotAfter, if set, is the latest that the session, and any chained from it, may end.
	NotAfter time.Time
	// Details are further elements of the operation's result.
	Details []Detail
}

// Detail is an element with text in it.
type Detail struct{ name, text string }

// NewDetail returns the element <name>text</name>.
func NewDetail(name, text string) Detail { return Detail{name, text} }

// Off is the SignIn of a source that is not configured. Its refusal names the setting.
func Off(setting string) SignIn {
	return func(_ context.Context, req *query.Request, _ *directory.View) (*Admission, error) {
		return nil, apierr.New(http.StatusForbidden, "AccessDenied", "%s is off on this server; an operator turns it on with the setting %s.", req.Call.Operation, setting)
	}
}

func (a *api) signIn(signIn SignIn) func(context.Context, *query.Request) (any, error) {
	return func(ctx context.Context, req *query.Request) (any, error) {
		if a.Admit != nil {
			if err := a.Admit(req.Call); err != nil {
				return nil, err
			}
		}
		view, err := a.Broker.Directory.View()
		if err != nil {
			return nil, err
		}
		admitted, err := signIn(ctx, req, view)
		if err != nil {
			a.Broker.Authenticator.NoteSignIn(ctx, nil, err)
			return nil, err
		}
		a.Broker.Authenticator.NoteSignIn(ctx, admitted.Identity, nil)
		if admitted.Ask.SessionName == "" {
			admitted.Ask.SessionName = SessionName(admitted.Identity.DisplayName())
		}
		proof := &broker.Proof{Identity: admitted.Identity, Carried: admitted.Carried, View: view, Action: "sts:" + req.Call.Operation, NotAfter: admitted.NotAfter}
		issued, err := a.Broker.SignIn(ctx, req.Call, proof, admitted.Ask)
		if err != nil {
			return nil, err
		}
		return &roleResult{issued, admitted.Details}, nil
	}
}

// SessionName fits any name to SessionNameRule.
func SessionName(name string) string {
	name = strings.Map(func(r rune) rune {
		if !SessionNameRule.Pattern.MatchString(string(r)) {
			return '-'
		}
		return r
	}, name)
	name += strings.Repeat("-", max(SessionNameRule.Min-len(name), 0))
	return name[:min(len(name), SessionNameRule.Max)]
}
