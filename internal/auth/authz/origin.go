package authz

import (
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/policy"
)

// Two kinds of credential look to conditions unlike the one that made them, and must not shed a Deny by that.

// asLongTerm restates the request of a key that was made in a session. It must pass as what it is, too,
// or it would meet a rule for temporary credentials all its life.
func asLongTerm(req *Request) *Request {
	again, caller, key := *req, *req.Principal, *req.Principal.Key
	again.Principal, caller.Key, key.SessionIssued = &caller, &key, time.Time{}
	return &again
}

// withOrigin gives a federation token its origin's names beside its own. A Deny that picks out either then
// applies, and one that spares either does not.
type withOrigin struct {
	policy.Context
	caller, origin *authn.Principal
}

func (w withOrigin) Lookup(key string) policy.Value {
	caller, origin := w.caller, w.origin
	switch key {
	case "aws:username":
		return policy.One(origin.Username)
	case "aws:userid":
		return policy.List([]string{caller.UserID, origin.UserID})
	case "aws:principalarn":
		return policy.List([]string{caller.PrincipalARN, origin.PrincipalARN})
	case "aws:principaltype":
		return policy.List([]string{string(caller.Type), string(origin.Type)})
	}
	return w.Context.Lookup(key)
}
