package authz

import (
	"context"

	"github.com/keylease/keylease/internal/auth/authn"
)

// The layers of the outside authorizers.
const (
	RangerLayer authn.Layer = "Ranger policy"
	RegoLayer   authn.Layer = "Rego policy"
)

// Authorizer is an outside decision point.
type Authorizer interface {
	// Authorize decides one S3 access; or, if req.Role is set, whether the caller may assume it; or, for
	// any other sts: action, whether the caller may have a session with no role.
	// action is req.Action or one of req.Also. An error means that it cannot decide, and refuses the request.
	Authorize(ctx context.Context, req *Request, action string) (Verdict, error)
}

// Verdict is an outside authorizer's answer.
type Verdict struct {
	Allowed bool
	// Explicit says that a policy denied the request, rather than none allowing it.
	Explicit bool
	// Layer is the kind of policy; Policy is the deciding one's id.
	Layer  authn.Layer
	Policy string
	Reason string
}

// Text returns the one value of a condition key that belongs to the operation, or "".
func (r *Request) Text(key string) (string, error) {
	if r.Keys == nil {
		return "", nil
	}
	value, err := r.Keys.Lookup(key)
	if texts := value.Strings(); err == nil && len(texts) == 1 {
		return texts[0], nil
	}
	return "", err
}
